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

const collector = Transferable.makeCollectorUnsafe()
const runSync = Effect.runSyncExitWith(Context.make(Transferable.Collector, collector))

const synchronously =
  (parser: (value: unknown) => Effect.Effect<unknown, SchemaIssue.Issue>): Parse =>
  (value) => {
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

export const encoderOf = (schema: AnySchema): Parse => synchronously(SchemaParser.encodeUnknownEffect(schema))

export const decoderOf = (schema: AnySchema): Parse => synchronously(SchemaParser.decodeUnknownEffect(schema))

/** What the last encoding asked to have transferred. */
export const takeTransferable = (): ReadonlyArray<unknown> | undefined =>
  collector.readUnsafe().length === 0 ? undefined : collector.clearUnsafe()
