/**
 * A task's values and its `Exit`, to and from frames. Both sides compile a Schema once.
 */
import * as Cause from "effect/Cause"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import { compile, formOf } from "./compiled/compile.ts"
import type { Form } from "./compiled/form.ts"
import { declarationsOf } from "./declarations.ts"
import { type Declarations, LocalTag } from "./format.ts"
import { damaged } from "./input.ts"
import { type AnySchema, decoderOf, encoderOf, type Parse, takeTransferable } from "./parse.ts"
import type { Reader } from "./reader.ts"
import { ValueWriter } from "./valueWriter.ts"
import { describeProblem, type Direction, ExitTag, ReasonTag } from "./wireExit.ts"
import type { Writer } from "./writer.ts"

/** Schema recurses, so what it can take depends on the stack. Engines word an overflow in these two ways. */
const explained = (problem: unknown): unknown =>
  /^(Maximum call stack size|too much recursion)/.test(describeProblem(problem))
    ? new RangeError("it is nested too deeply for a recursive Schema, or has a cycle. Schema.Unknown can carry it", {
        cause: problem
      })
    : problem

/** Its methods throw on a value that cannot cross. */
export class Codec {
  private readonly schema: AnySchema
  private readonly encode: Parse
  private readonly decode: Parse
  private readonly declarations: Declarations
  private compiled: { readonly form: Form | undefined } | undefined = undefined

  constructor(schema: AnySchema) {
    this.schema = schema
    this.encode = encoderOf(schema)
    this.decode = decoderOf(schema)
    this.declarations = declarationsOf(schema)
  }

  /** Without `mayTransfer`, a buffer that the Schema asks to transfer is copied. */
  write(writer: Writer, value: unknown, mayTransfer = true): void {
    const { frames } = writer
    // A stored job must keep its keys: whoever reads it may have another Schema, or another release.
    const values = mayTransfer && writer.destination !== "store" ? this.writeCompiled(writer, value) : undefined
    writer.expectFrame(frames)
    if (values !== undefined) return values.finish()
    try {
      const encoded = this.encode(value)
      const transferable = takeTransferable()
      writer.expectFrame(frames)
      writer.value(encoded, this.declarations, mayTransfer ? transferable : undefined)
    } catch (problem) {
      throw explained(problem)
    }
  }

  read(reader: Reader): unknown {
    try {
      if (reader.isStored || !reader.skips(LocalTag.Compiled)) return this.decode(reader.value(this.declarations))
      const { position } = reader
      try {
        return this.readCompiled(reader, false)
      } catch {
        reader.position = position
        return this.decode(this.readCompiled(reader, true))
      }
    } catch (problem) {
      throw explained(problem)
    }
  }

  /** Put off until it is needed, when all that a `Schema.suspend` refers to has been defined. */
  private get form(): Form | undefined {
    return (this.compiled ??= { form: formOf(this.schema.ast) }).form
  }

  /** Gives nothing, and has written nothing, if the value must go through Schema. */
  private writeCompiled(writer: Writer, value: unknown): ValueWriter | undefined {
    const { allowance, length } = writer
    try {
      const { form } = this
      if (form === undefined) return undefined
      const values = new ValueWriter(writer, this.declarations)
      form.write(writer.byte(LocalTag.Compiled), value, values)
      return values
    } catch {
      writer.rewind(length, allowance)
      return undefined
    }
  }

  private readCompiled(reader: Reader, isRaw: boolean): unknown {
    // The writer may have known `Transferable.Uint8Array` where this side has it from another copy of Effect.
    const form = this.form ?? compile(this.schema.ast)
    const values = reader.beginValue(this.declarations)
    const value = form.read(reader, values, isRaw)
    values.finish()
    return value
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
  const detail = `the ${direction} of ${task} could not be sent ${way} the worker: ${describeProblem(problem)}`
  return Exit.fail(fail({ _tag: "Codec", direction, cause }, detail))
}

export const readCause = (reader: Reader, codec?: Codec): Cause.Cause<unknown> => {
  const reasons: Array<Cause.Reason<unknown>> = []
  for (let left = reader.count(); left > 0; left--) {
    const kind = reader.byte()
    if (kind > ReasonTag.Interrupt) throw damaged(`it has an unknown reason, ${kind}`)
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
  let tag: number = ExitTag.Success
  try {
    tag = reader.byte()
    if (tag === ExitTag.Success) return isStream ? Exit.void : Exit.succeed(codec.result.read(reader))
    if (tag === ExitTag.Failure) return Exit.failCause(readCause(reader, codec.error))
    const direction = tag === ExitTag.Uncodable && reader.value()
    if (direction !== "payload" && direction !== "result" && direction !== "error") throw damaged("it has no ending")
    return codecFailure(direction, reader.value(), fail, codec.task.name, reader.value())
  } catch (problem) {
    return codecFailure(tag === ExitTag.Success ? "result" : "error", problem, fail, codec.task.name)
  }
}
