/**
 * A task's values and its `Exit`, to and from frames. Both sides compile a Schema once.
 */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import * as Transferable from "effect/workers/Transferable"
import type { ExecutionError } from "../../errors.ts"
import type { AnySchema, Definition } from "../task.ts"
import type { AnyExit, Fail } from "../pool/backend.ts"
import { declarationsOf } from "./declarations.ts"
import type { Declarations } from "./format.ts"
import type { Reader } from "./reader.ts"
import type { Writer } from "./writer.ts"

type Parser = (value: unknown) => Effect.Effect<unknown, SchemaIssue.Issue>

const collector = Transferable.makeCollectorUnsafe()
const runSync = Effect.runSyncExitWith(Context.make(Transferable.Collector, collector))

const parse = (parser: Parser, value: unknown): unknown => {
  const parsing = parser(value)
  // Most Schemas answer at once, without a fiber.
  const exit = Exit.isExit(parsing) ? (parsing as Exit.Exit<unknown, SchemaIssue.Issue>) : runSync(parsing)
  if (exit._tag === "Success") return exit.value
  collector.clearUnsafe()
  const failure = Cause.squash(exit.cause)
  if (Cause.isAsyncFiberError(failure))
    throw new TypeError("its Schema is asynchronous, which a task's Schema must not be")
  throw Cause.hasFails(exit.cause) ? new Schema.SchemaError(failure as SchemaIssue.Issue) : failure
}

/** Its methods throw on a value that cannot cross. */
export class Codec {
  private readonly encode: Parser
  private readonly decode: Parser
  private readonly declarations: Declarations

  constructor(schema: AnySchema) {
    this.encode = SchemaParser.encodeUnknownEffect(schema)
    this.decode = SchemaParser.decodeUnknownEffect(schema)
    this.declarations = declarationsOf(schema)
  }

  /** Without `mayTransfer`, a buffer that the Schema asks to transfer is copied. */
  write(writer: Writer, value: unknown, mayTransfer = true): void {
    const encoded = parse(this.encode, value)
    const transferable = collector.readUnsafe().length === 0 ? undefined : collector.clearUnsafe()
    writer.value(encoded, this.declarations, mayTransfer ? transferable : undefined)
  }

  read(reader: Reader): unknown {
    return parse(this.decode, reader.value(this.declarations))
  }
}

export interface TaskCodec {
  readonly task: Definition
  readonly payload: Codec
  readonly result: Codec
  readonly error: Codec
}

const compiled = new WeakMap<Definition, TaskCodec>()

export const codecOf = (task: Definition): TaskCodec => {
  let codec = compiled.get(task)
  if (codec === undefined) {
    codec = { task, payload: new Codec(task.payload), result: new Codec(task.success), error: new Codec(task.error) }
    compiled.set(task, codec)
  }
  return codec
}

export type Direction = Extract<ExecutionError["reason"], { _tag: "Codec" }>["direction"]

/** A value that could not cross. In a worker it stands in for the task's failure. */
export class Uncodable {
  readonly direction: Direction
  readonly problem: string
  readonly cause: unknown

  constructor(direction: Direction, problem: unknown, cause: unknown = problem) {
    this.direction = direction
    this.problem = Predicate.isError(problem) ? problem.message : String(problem)
    this.cause = cause
  }

  toExit(fail: Fail, task: string): AnyExit {
    const { cause, direction, problem } = this
    const way = direction === "payload" ? "to" : "back from"
    return Exit.fail(
      fail(
        { _tag: "Codec", direction, cause },
        `the ${direction} of ${task} could not be sent ${way} the worker: ${problem}`
      )
    )
  }
}

// Stored in BullMQ results: never renumber.
const Ending = { Success: 0, Failure: 1, Uncodable: 2 } as const
const Reason = { Fail: 0, Die: 1, Interrupt: 2 } as const

/** Without a codec the errors are sent as nearly as they can be, as for a log line or a span. */
export const writeCause = (writer: Writer, cause: Cause.Cause<unknown>, codec?: Codec): void => {
  writer.int(cause.reasons.length)
  for (const reason of cause.reasons) {
    writer.byte(Reason[reason._tag])
    if (reason._tag === "Die") writer.lenient(reason.defect)
    if (reason._tag !== "Fail") continue
    if (codec === undefined) writer.lenient(reason.error)
    else codec.write(writer, reason.error, false)
    // A Schema carries an error's fields, but not where it was thrown or why.
    writer.lenient(Predicate.isError(reason.error) ? [reason.error.stack, reason.error.cause] : [])
  }
}

export const readCause = (reader: Reader, codec?: Codec): Cause.Cause<unknown> => {
  const reasons: Array<Cause.Reason<unknown>> = []
  for (let left = reader.int(); left > 0; left--) {
    const kind = reader.byte()
    if (kind !== Reason.Fail) {
      reasons.push(kind === Reason.Die ? Cause.makeDieReason(reader.value()) : Cause.makeInterruptReason())
      continue
    }
    const error = codec === undefined ? reader.value() : codec.read(reader)
    const extras = reader.value()
    if (Predicate.isError(error) && Array.isArray(extras)) {
      const [stack, cause] = extras
      if (stack !== undefined)
        Reflect.defineProperty(error, "stack", { value: stack, writable: true, configurable: true })
      if (cause !== undefined && error.cause === undefined) {
        Reflect.defineProperty(error, "cause", { value: cause, writable: true, configurable: true })
      }
    }
    reasons.push(Cause.makeFailReason(error))
  }
  return Cause.fromReasons(reasons)
}

/**
 * Writes a task's `Exit` and sends it. If either fails it starts again, with the reason in its place.
 * `begin` starts a frame that may hold `limit` bytes. A stream's `Exit` has no value.
 */
export const sendExit = <A>(
  exit: AnyExit,
  codec: Pick<TaskCodec, "error"> & { readonly result: Codec | undefined },
  limit: number,
  frame: { begin(limit: number): Writer; send(): A }
): A => {
  let uncodable = exit._tag === "Failure" ? Cause.squash(exit.cause) : undefined
  if (!(uncodable instanceof Uncodable)) {
    try {
      const writer = frame.begin(limit).byte(exit._tag === "Success" ? Ending.Success : Ending.Failure)
      if (exit._tag === "Failure") writeCause(writer, exit.cause, codec.error)
      else codec.result?.write(writer, exit.value)
      return frame.send()
    } catch (problem) {
      // For a failure, the error that could not be sent says more than why it could not.
      uncodable =
        exit._tag === "Success" ? new Uncodable("result", problem) : new Uncodable("error", problem, uncodable)
    }
  }
  const { cause, direction, problem } = uncodable as Uncodable
  frame
    .begin(1024 * 1024)
    .byte(Ending.Uncodable)
    .value(direction)
    .value(problem.slice(0, 10_000))
    .lenient(cause)
  return frame.send()
}

export const readExit = (reader: Reader, codec: TaskCodec, isStream: boolean, fail: Fail): AnyExit => {
  const ending = reader.byte()
  try {
    if (ending === Ending.Success) return isStream ? Exit.void : Exit.succeed(codec.result.read(reader))
    if (ending === Ending.Failure) return Exit.failCause(readCause(reader, codec.error))
    return new Uncodable(reader.value() as Direction, reader.value(), reader.value()).toExit(fail, codec.task.name)
  } catch (problem) {
    return new Uncodable(ending === Ending.Success ? "result" : "error", problem).toExit(fail, codec.task.name)
  }
}
