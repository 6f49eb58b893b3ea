/**
 * A task is a named function with Schemas for what goes in and out, so that a call to it can run on
 * a fiber, a thread, a process or another machine.
 */
import type * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type * as Stream from "effect/Stream"
import type { NoInfer } from "effect/Types"
import * as check from "./internal/check.ts"
import { currentTask } from "./internal/currentTask.ts"
import { here } from "./internal/identity.ts"
import * as internal from "./internal/task.ts"

/**
 * A task with its payload, ready for `executor.run`. Making one runs nothing. `R` is what the task needs
 * from its set's layer, or `unknown` where that is not known.
 */
export interface Call<out A = unknown, out E = unknown, out Name extends string = string, out R = unknown> {
  readonly "~effect-executor/Task/Call": {
    readonly kind: "one result, for executor.run"
    readonly success: A
    readonly error: E
    readonly services: R
  }
  readonly name: Name
  readonly payload: unknown
}

/** A streaming task with its payload, ready for `executor.stream`. */
export interface StreamCall<out A = unknown, out E = unknown, out Name extends string = string, out R = unknown> {
  readonly "~effect-executor/Task/Call": {
    readonly kind: "a stream, for executor.stream"
    readonly success: A
    readonly error: E
    readonly services: R
  }
  readonly name: Name
  readonly payload: unknown
}

/**
 * A function from a payload to a call. `R` is what the task needs from its set's layer. It shows its Schemas
 * under the names that an `Rpc` does, so that an endpoint in front of it need not repeat them.
 */
export interface Task<
  in Payload,
  out C extends Call | StreamCall,
  out R = never,
  out PayloadSchema = Schema.Top,
  out SuccessSchema = Schema.Top,
  out ErrorSchema = Schema.Top
> {
  (payload: Payload): C
  readonly "~effect-executor/Task": { readonly services: R }
  readonly name: C["name"]
  readonly payloadSchema: PayloadSchema
  /** For a streaming task, the Schema of each element. */
  readonly successSchema: SuccessSchema
  readonly errorSchema: ErrorSchema
}

/** Every task is one of these. */
export type Any = Task<never, Call | StreamCall, unknown>

/** The Schemas of a task. They may transform, but synchronously and without services. */
export interface Schemas<Payload, A, E> {
  /** What the caller sends. Without it the task takes nothing. */
  readonly payload?: Schema.Codec<Payload, unknown> | undefined
  /** The result, or each element of a stream. The default is `Schema.Void`, which sends no value back. */
  readonly success?: Schema.Codec<A, unknown> | undefined
  /** The task's own errors. The default is `Schema.Never`. */
  readonly error?: Schema.Codec<E, unknown> | undefined
}

type Fields = { readonly [name: PropertyKey]: Schema.Codec<unknown, unknown> }

/**
 * `Schemas`, by the very types that were given. The types that they describe come first among the type
 * parameters of `make` and `stream`, for a caller who names those instead.
 */
interface GivenSchemas<P, S, F> {
  /** What the caller sends: a Schema, or the fields of a Struct. Without it the task takes nothing. */
  readonly payload?: P | undefined
  /** The result, or each element of a stream. The default is `Schema.Void`, which sends no value back. */
  readonly success?: S | undefined
  /** The task's own errors. The default is `Schema.Never`. */
  readonly error?: F | undefined
}

type SchemaOf<Given> = Given extends Fields ? Schema.Struct<Given> : Given

type PayloadOf<Given> = SchemaOf<Given> extends { readonly Type: infer Payload } ? Payload : never

// `Schema.Void` would let a payload vanish without a word.
const NoPayload = Schema.Undefined.annotate({ message: "the task has no payload Schema, so it takes none" })

const schemaAt = (field: string, value: unknown): internal.AnySchema =>
  check.satisfying(field, value as internal.AnySchema, Schema.isSchema(value), "a Schema, such as Schema.Struct({ … })")

const payloadSchemaAt = (field: string, value: unknown): internal.AnySchema => {
  if (Schema.isSchema(value) || !Predicate.isObject(value)) return schemaAt(field, value)
  for (const key of Reflect.ownKeys(value)) schemaAt(`${field}.${String(key)}`, value[key])
  return Schema.Struct(value as Fields)
}

const define = (name: string, options: GivenSchemas<unknown, unknown, unknown> & { readonly run: unknown }): never => {
  check.satisfying("name", name, Predicate.isString(name) && name !== "", "a string that is not empty")
  check.knownFields(options, ["payload", "success", "error", "run"], `${name}.`)
  const definition: internal.Definition = {
    name,
    payload: payloadSchemaAt(`${name}.payload`, options.payload ?? NoPayload),
    success: schemaAt(`${name}.success`, options.success ?? Schema.Void),
    error: schemaAt(`${name}.error`, options.error ?? Schema.Never),
    run: check.satisfying(`${name}.run`, options.run as () => unknown, Predicate.isFunction(options.run), "a function"),
    dropsValue: options.success === undefined,
    madeAt: here(),
    lineages: new Set()
  }
  return Object.defineProperties((payload: unknown) => new internal.Call(definition, payload), {
    name: { value: name },
    payloadSchema: { value: definition.payload === NoPayload ? Schema.Void : definition.payload },
    successSchema: { value: definition.success },
    errorSchema: { value: definition.error },
    [internal.TaskTypeId]: { value: definition }
  }) as never
}

/**
 * Defines a task. Its name must be unique within its `TaskSet`.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Task } from "effect-executor"
 *
 * export const square = Task.make("square", {
 *   payload: Schema.Number,
 *   success: Schema.Number,
 *   run: (n) => Effect.succeed(n * n)
 * })
 * ```
 */
export const make = <
  const Name extends string,
  Payload = void,
  A = void,
  E = never,
  R = never,
  P extends internal.AnySchema | Fields = Schema.Codec<Payload, unknown>,
  S extends internal.AnySchema = Schema.Codec<A, unknown>,
  F extends internal.AnySchema = Schema.Codec<E, unknown>
>(
  name: Name,
  options: GivenSchemas<P, S, F> & {
    readonly run: (payload: NoInfer<PayloadOf<P>>) => Effect.Effect<NoInfer<S["Type"]>, NoInfer<F["Type"]>, R>
  }
): NoInfer<Task<PayloadOf<P>, Call<S["Type"], F["Type"], Name, R>, R, SchemaOf<P>, S, F>> => define(name, options)

/**
 * Defines a task that produces a Stream, read with `executor.stream`. It runs at most 16 elements
 * ahead of its reader. This is also how a task reports progress.
 *
 * @example
 * ```ts
 * import { Schema, Stream } from "effect"
 * import { Task } from "effect-executor"
 *
 * export const count = Task.stream("count", {
 *   payload: Schema.Number,
 *   success: Schema.Number,
 *   run: (to) => Stream.range(1, to)
 * })
 * ```
 */
export const stream = <
  const Name extends string,
  Payload = void,
  A = void,
  E = never,
  R = never,
  P extends internal.AnySchema | Fields = Schema.Codec<Payload, unknown>,
  S extends internal.AnySchema = Schema.Codec<A, unknown>,
  F extends internal.AnySchema = Schema.Codec<E, unknown>
>(
  name: Name,
  options: GivenSchemas<P, S, F> & {
    readonly run: (payload: NoInfer<PayloadOf<P>>) => Stream.Stream<NoInfer<S["Type"]>, NoInfer<F["Type"]>, R>
  }
): NoInfer<Task<PayloadOf<P>, StreamCall<S["Type"], F["Type"], Name, R>, R, SchemaOf<P>, S, F>> => define(name, options)

/**
 * Whether the running task has been cancelled or has timed out, for a synchronous loop that cannot be
 * interrupted. On a thread it is one read of shared memory, in a process one system call, and on a fiber always false.
 */
export const isCancelled = (): boolean =>
  (Fiber.getCurrent()?.getRef(internal.CurrentRun) ?? currentTask())?.isCancelled() ?? false

/**
 * Which run of the current task this is, from 1. Local workers start a task at most once. On BullMQ
 * delivery is at least once, and a number above 1 means that an earlier run may have had effects.
 */
export const attempt: Effect.Effect<number> = internal.Attempt
