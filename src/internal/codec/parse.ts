/**
 * Runs Schema's own parsers, synchronously.
 */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Schema from "effect/Schema"
import type * as SchemaAST from "effect/SchemaAST"
import type * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import * as Transferable from "effect/workers/Transferable"

export type AnySchema = Schema.Codec<unknown, unknown>

export const schemaOf = (ast: SchemaAST.AST): AnySchema => Schema.make<AnySchema>(ast)

/** Throws a `SchemaError` if the value does not fit. */
export type Parse = (value: unknown) => unknown

let transferable: Array<unknown> | undefined
let collecting: Context.Context<never> | undefined

/** `Transferable` is unstable, so this needs only its key, and has a copy of that. Without either, buffers are copied. */
const makeCollecting = (): Context.Context<never> => {
  const addAllUnsafe = (items: Iterable<unknown>): void => {
    for (const item of items) (transferable ??= []).push(item)
  }
  const addAll = (items: Iterable<unknown>): Effect.Effect<void> => Effect.sync(() => addAllUnsafe(items))
  const key = Transferable.Collector?.key ?? "effect/workers/Transferable/Collector"
  return Context.makeUnsafe(new Map([[key, { addAll, addAllUnsafe }]]))
}

const runSync = <A, E>(effect: Effect.Effect<A, E>): Exit.Exit<A, E> =>
  Effect.runSyncExitWith((collecting ??= makeCollecting()))(effect)

const synchronously =
  (parser: (value: unknown) => Effect.Effect<unknown, SchemaIssue.Issue>): Parse =>
  (value) => {
    const parsing = parser(value)
    // Most Schemas answer at once, without a fiber.
    const exit = Exit.isExit(parsing) ? (parsing as Exit.Exit<unknown, SchemaIssue.Issue>) : runSync(parsing)
    if (exit._tag === "Success") return exit.value
    transferable = undefined
    const failure = Cause.squash(exit.cause)
    if (Cause.isAsyncFiberError(failure))
      throw new TypeError("its Schema is asynchronous, which a task's Schema must not be")
    throw Cause.hasFails(exit.cause) ? new Schema.SchemaError(failure as SchemaIssue.Issue) : failure
  }

export const encoderOf = (schema: AnySchema): Parse => synchronously(SchemaParser.encodeUnknownEffect(schema))

export const decoderOf = (schema: AnySchema): Parse => synchronously(SchemaParser.decodeUnknownEffect(schema))

/** What the last encoding asked to have transferred. */
export const takeTransferable = (): ReadonlyArray<unknown> | undefined => {
  const taken = transferable
  transferable = undefined
  return taken
}
