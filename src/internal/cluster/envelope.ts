/**
 * What is stored in the queue. A later release must go on reading every version: `test/cluster` keeps a
 * fixture of each.
 *
 * Version 1. A job's name is its task's. Its data is `Stored`, and its result `{ v, exit }`. `payload`
 * and `exit` are base64 of the format in `codec/format.ts`. If a node cannot give the task's own
 * `Exit`, the job fails with the text `<reason>: <message>`.
 *
 * BullMQ copies a result into an event, which every submitter reads. So a node writes a large result to
 * the job's log instead, and `{ v, inLog }` in its place, but only for a job with the option `keepLogs`:
 * submitters that do not set it cannot read that.
 */
import type * as Bull from "bullmq"
import type * as Context from "effect/Context"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type { ExecutionError } from "../../errors.ts"
import { codecFailure, readExit, type TaskCodec } from "../codec/codec.ts"
import { sendExit } from "../codec/ending.ts"
import { Reader } from "../codec/reader.ts"
import { Writer } from "../codec/writer.ts"
import type { AnyExit, Fail } from "../pool/backend.ts"

const version = 1

const Stored = Schema.Struct({
  v: Schema.Literal(version),
  payload: Schema.String,
  /** In milliseconds. */
  timeout: Schema.optional(Schema.Number.check(Schema.isGreaterThanOrEqualTo(0))),
  span: Schema.optional(Schema.Struct({ traceId: Schema.String, spanId: Schema.String, sampled: Schema.Boolean })),
  /** Set by a cancellation that came too late to remove the job, so that it is not run again. */
  cancelled: Schema.optional(Schema.Boolean)
})

export type Stored = typeof Stored.Type

const writer = new Writer("store")

/** The frame without its first byte, the kind, which a stored value has no use for. */
const written = (): string => {
  const text = Buffer.from(writer.bytes.buffer, writer.bytes.byteOffset + 1, writer.length - 1).toString("base64")
  writer.clear()
  return text
}

const readerOf = (text: string): Reader => Reader.ofStored(Buffer.from(text, "base64"))

const checkVersion = (stored: unknown, what: string): void => {
  const found = Predicate.hasProperty(stored, "v") ? stored.v : undefined
  if (found === version) return
  throw new TypeError(
    Predicate.isNumber(found)
      ? `the ${what} has format version ${found}, and this release of effect-executor reads version ${version}. Upgrade it`
      : `the ${what} was not written by effect-executor`
  )
}

/** Throws if the payload cannot be stored. */
export const encodeJob = (
  codec: TaskCodec,
  payload: unknown,
  limit: number,
  rest: Pick<Stored, "timeout" | "span">
): Stored => {
  codec.payload.write(writer.begin(0, limit), payload)
  return { v: version, payload: written(), ...rest }
}

const decodeStored = Schema.decodeUnknownSync(Stored)

/** Throws if the job cannot be read. */
export const decodeJob = (codec: TaskCodec, json: string): { readonly stored: Stored; readonly payload: unknown } => {
  const data: unknown = JSON.parse(json)
  checkVersion(data, "job")
  const stored = decodeStored(data)
  return { stored, payload: codec.payload.read(readerOf(stored.payload)) }
}

/** In BullMQ a lower number runs sooner and 0 before all, so our 0 goes in the middle of its range. */
const toBullPriority = (priority: number): number => Math.min(Math.max(2 ** 20 - Math.round(priority), 1), 2 ** 21 - 1)

export const jobOptions = (
  id: string,
  priority: number,
  keepResults: number,
  isHandedOff: boolean
): Bull.JobsOptions => {
  const keep = { age: Math.ceil(keepResults / 1000) }
  return {
    jobId: id,
    priority: toBullPriority(priority),
    removeOnComplete: isHandedOff || keep,
    removeOnFail: keep,
    keepLogs: 1
  }
}

/** Nobody will read the result of a job that is removed as it completes. */
export const isHandedOff = (options: Bull.JobsOptions): boolean => options.removeOnComplete === true

export interface Result {
  readonly v: typeof version
  readonly exit: string
}

/** How a node's turn with a job ends. */
export type Outcome =
  | { readonly _tag: "Result"; readonly result: Result }
  | { readonly _tag: "Failure"; readonly text: string }
  | { readonly _tag: "HandBack"; readonly hasBegun: boolean }

/** In characters. */
export const largeResult = 16 * 1024

export const inLog = { v: version, inLog: true }

export const belongsInLog = ({ exit }: Result, options: Bull.JobsOptions): boolean =>
  exit.length > largeResult && options.keepLogs === 1

export const isInLog = (json: string): boolean => json.length < 40 && json.includes('"inLog"')

export const encodeResult = (
  codec: TaskCodec,
  exit: AnyExit,
  limit: number,
  context: Context.Context<never>
): Result => ({
  v: version,
  exit: sendExit(exit, codec, limit, { begin: (limit) => writer.begin(0, limit), send: written }, context)
})

export const decodeResult = (codec: TaskCodec, json: string, fail: Fail): AnyExit => {
  try {
    const result = JSON.parse(json)
    checkVersion(result, "result")
    return readExit(readerOf(result.exit), codec, false, fail)
  } catch (problem) {
    return codecFailure("result", problem, fail, codec.task.name)
  }
}

type Reason = ExecutionError["reason"]

// PostgreSQL refuses a NUL in text.
export const encodeFailure = (reason: Reason, message: string): string =>
  `${reason._tag === "Codec" ? `Codec ${reason.direction}` : reason._tag}: ${message}`.replaceAll("\0", "\\0")

export const decodeFailure = (text: string, fail: Fail): AnyExit => {
  const [, tag, direction, message] =
    /^(Cancelled|TimedOut|WorkerDied|WorkerStartFailed|Codec)(?: (payload|result|error))?: (.*)$/s.exec(text) ?? []
  if (tag !== undefined)
    return Exit.fail(
      fail(
        { _tag: tag, ...(tag === "Codec" && { direction: direction ?? "payload" }) } as Reason,
        `on a node, ${message}`
      )
    )
  const detail = text.includes("stalled")
    ? "the task's node was lost on each of its maxAttempts tries, and it may have run on each. It may be killing them or blocking their event loop, or they were cut off from the store"
    : `the job failed in the queue: ${text}`
  return Exit.fail(fail({ _tag: "WorkerDied", cause: new Error(text) }, detail))
}
