/**
 * What is stored in the queue. A later release must go on reading every version: `test/cluster` keeps a
 * fixture of each.
 *
 * Version 1. A job's name is its task's. Its data is `JobData`, and its result `{ v, exit }`. `payload`
 * and `exit` are base64 of the format in `codec/format.ts`. If a node cannot give the task's own
 * `Exit`, the job fails with the text `<reason>: <message>`.
 *
 * BullMQ copies a result into an event, which every submitter reads. So a node writes a large result to
 * the job's log instead, and `{ v, inLog }` in its place, but only for a job with the option `keepLogs`:
 * submitters that do not set it cannot read that.
 *
 * A job that was handed off has `removeOnComplete: true`, or an id that starts with `id.`. If its task fails, so
 * does the job, with the text `Failed: <message>`, and one with such an id has its result in its log. A job's
 * progress is its `Counters`, or 0.
 */
import type * as Bull from "bullmq"
import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type { ExecutionError } from "../../errors.ts"
import { codecFailure, readExit, type TaskCodec } from "../codec/codec.ts"
import { Reader } from "../codec/reader.ts"
import { sendExit } from "../codec/wireExit.ts"
import { Writer } from "../codec/writer.ts"
import type { AnyExit, Fail } from "../pool/backend.ts"
import { describeCause } from "../runtime/show.ts"

const version = 1

const JobData = Schema.Struct({
  v: Schema.Literal(version),
  payload: Schema.String,
  /** In milliseconds. */
  timeout: Schema.optional(Schema.Number.check(Schema.isGreaterThanOrEqualTo(0))),
  span: Schema.optional(Schema.Struct({ traceId: Schema.String, spanId: Schema.String, sampled: Schema.Boolean })),
  /** Set by a cancellation that came too late to remove the job, so that it is not run again. */
  cancelled: Schema.optional(Schema.Boolean)
})

export type JobData = typeof JobData.Type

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
  rest: Pick<JobData, "timeout" | "span">
): JobData => {
  codec.payload.write(writer.begin(0, limit), payload)
  return { v: version, payload: written(), ...rest }
}

const decodeJobData = Schema.decodeUnknownSync(JobData)

/** Throws if the job cannot be read. */
export const decodeJob = (codec: TaskCodec, json: string): { readonly data: JobData; readonly payload: unknown } => {
  const stored: unknown = JSON.parse(json)
  checkVersion(stored, "job")
  const data = decodeJobData(stored)
  return { data, payload: codec.payload.read(readerOf(data.payload)) }
}

const namedPrefix = "id."

/** BullMQ refuses a colon and a whole number, and on Redis an id such as `meta` would be one of the queue's own keys. */
export const jobIdOf = (id: string): string => namedPrefix + encodeURIComponent(id)

/** Encoded, the longest must still fit PostgreSQL's index. */
export const isId = (id: unknown): id is string =>
  Predicate.isString(id) && id.length > 0 && id.length <= 200 && id.isWellFormed()

/** It was handed off under an id of its caller's, so anyone may ask for its result. */
export const isNamed = (jobId: string): boolean => jobId.startsWith(namedPrefix)

export const isHandedOff = ({ id, opts }: Bull.JobJson): boolean => opts.removeOnComplete === true || isNamed(id)

/** What BullMQ does not count. */
export interface Counters {
  /** How often the job was taken, and its task was not started. */
  readonly unstarted: number
  /** How often its task lost its thread or process, and was left to run again. */
  readonly deaths: number
}

export const countersOf = ({ progress }: Bull.JobJson): Counters => ({
  unstarted: 0,
  deaths: 0,
  ...(progress as object)
})

export interface StoredResult {
  readonly v: typeof version
  readonly exit: string
}

/** In characters. */
export const largeResult = 16 * 1024

export const inLog = { v: version, inLog: true }

/** The first release's submitters neither read logs, nor remove old results. */
export const isFromFirstRelease = (options: Bull.JobsOptions): boolean => options.keepLogs !== 1

export const isInLog = (json: string): boolean => json.length < 40 && json.includes('"inLog"')

export const encodeResult = (
  codec: TaskCodec,
  exit: AnyExit,
  limit: number,
  context: Context.Context<never>
): StoredResult => ({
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

/** PostgreSQL refuses a NUL in text. */
const asText = (text: string): string => text.replaceAll("\0", "\\0")

export const encodeFailure = (reason: Reason, message: string): string =>
  asText(`${reason._tag === "Codec" ? `Codec ${reason.direction}` : reason._tag}: ${message}`)

const taskFailurePrefix = "Failed: "

/** For an operator to read. Every submitter gets it as an event, so it is kept short. */
export const encodeTaskFailure = (cause: Cause.Cause<unknown>): string => {
  const error = Cause.squash(cause)
  // A tagged error often has fields and no message.
  const fields = Predicate.isError(error) && !error.message ? ` ${describeCause({ ...error })}` : ""
  return asText(`${taskFailurePrefix}${describeCause(error)}${fields}`.slice(0, 2000).toWellFormed())
}

export const isTaskFailure = (text: string): boolean => text.startsWith(taskFailurePrefix)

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
