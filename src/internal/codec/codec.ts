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
import { declarationsOf } from "./declarations.ts"
import type { AnySchema } from "./parse.ts"
import * as Ending from "./ending.ts"
import { describe, type Direction, EndingTag, ReasonTag } from "./ending.ts"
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

export interface TaskSchemas {
  readonly name: string
  readonly payload: AnySchema
  readonly success: AnySchema
  readonly error: AnySchema
}

export interface TaskCodec<Task extends TaskSchemas = TaskSchemas & { readonly run: (payload: unknown) => unknown }> {
  readonly task: Task
  readonly payload: Codec
  readonly result: Codec
  readonly error: Codec
}

const compiled = new WeakMap<TaskSchemas, TaskCodec<TaskSchemas>>()

export const codecOf = <Task extends TaskSchemas>(task: Task): TaskCodec<Task> => {
  let codec = compiled.get(task)
  if (codec === undefined) {
    codec = { task, payload: new Codec(task.payload), result: new Codec(task.success), error: new Codec(task.error) }
    compiled.set(task, codec)
  }
  return codec as TaskCodec<Task>
}

export { sendExit, writeCause } from "./ending.ts"

type AnyExit = Exit.Exit<unknown, unknown>

/** Makes the caller's error. */
type Fail = (
  reason: { readonly _tag: "Codec"; readonly direction: Direction; readonly cause: unknown },
  detail: string
) => unknown

/** What a caller gets for a value that could not cross. */
export const codecFailure = (
  direction: Direction,
  problem: unknown,
  fail: Fail,
  task: string,
  cause: unknown = problem
): AnyExit => {
  const way = direction === "payload" ? "to" : "back from"
  const detail = `the ${direction} of ${task} could not be sent ${way} the worker: ${describe(problem)}`
  return Exit.fail(fail({ _tag: "Codec", direction, cause }, detail))
}

export class Uncodable extends Ending.Uncodable {
  toExit(fail: Fail, task: string): AnyExit {
    return codecFailure(this.direction, this.problem, fail, task, this.cause)
  }
}

export const readCause = (reader: Reader, codec?: Codec): Cause.Cause<unknown> => {
  const reasons: Array<Cause.Reason<unknown>> = []
  for (let left = reader.int(); left > 0; left--) {
    const kind = reader.byte()
    if (kind !== ReasonTag.Fail) {
      reasons.push(kind === ReasonTag.Die ? Cause.makeDieReason(reader.value()) : Cause.makeInterruptReason())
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

export const readExit = (reader: Reader, codec: TaskCodec<TaskSchemas>, isStream: boolean, fail: Fail): AnyExit => {
  const ending = reader.byte()
  try {
    if (ending === EndingTag.Success) return isStream ? Exit.void : Exit.succeed(codec.result.read(reader))
    if (ending === EndingTag.Failure) return Exit.failCause(readCause(reader, codec.error))
    return codecFailure(reader.value() as Direction, reader.value(), fail, codec.task.name, reader.value())
  } catch (problem) {
    return codecFailure(ending === EndingTag.Success ? "result" : "error", problem, fail, codec.task.name)
  }
}
