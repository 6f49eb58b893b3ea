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
import type { AnySchema } from "./internal/codec/parse.ts"
import * as check from "./internal/options/check.ts"
import { currentTask } from "./internal/task/current.ts"
import { here } from "./internal/task/identity.ts"
import * as internal from "./internal/task/task.ts"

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
  /** The task's name. */
  readonly name: Name
  /** What the task was called with. It is not copied until it is sent to a worker. */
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
  /** The task's name. */
  readonly name: Name
  /** What the task was called with. It is not copied until it is sent to a worker. */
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
  /** Describes a call, and runs nothing. */
  (payload: Payload): C
  readonly "~effect-executor/Task": { readonly services: R }
  /** What workers, events and spans know it by. */
  readonly name: C["name"]
  /** The Schema of what the caller sends. */
  readonly payloadSchema: PayloadSchema
  /** The Schema of the result or, for a streaming task, of each element. */
  readonly successSchema: SuccessSchema
  /** The Schema of the task's own errors. */
  readonly errorSchema: ErrorSchema
}

/** Every task is one of these. Use it for code that takes tasks of any kind. */
export type Any = Task<never, Call | StreamCall, unknown>

/** The services that a task needs from its set's layer. */
export type Services<T extends Any> = T["~effect-executor/Task"]["services"]

/** The Schemas of a task. They may transform, but synchronously and without services. */
export interface Schemas<Payload, A, E> {
  /** What the caller sends. Without it the task takes nothing. */
  readonly payload?: Schema.Codec<Payload, unknown> | undefined
  /** The result, or each element of a stream. The default is `Schema.Void`, which sends no value back. */
  readonly success?: Schema.Codec<A, unknown> | undefined
  /** The task's own errors. The default is `Schema.Never`. */
  readonly error?: Schema.Codec<E, unknown> | undefined
}

/** The parts from which `make` and `stream` infer a task's type. */
export declare namespace Schemas {
  /** A Schema that needs no services. */
  type Any = Schema.Codec<unknown, unknown>
  /** The fields of a Struct, which may stand for a payload's Schema. */
  type Fields = { readonly [name: PropertyKey]: Any }
  /** The Schema that was given, or the Struct of the fields that were. */
  type Of<P> = P extends Fields ? Schema.Struct<P> : P
  /** The type of the payload that `P` describes. */
  type Payload<P> = Of<P> extends { readonly Type: infer Payload } ? Payload : never

  /**
   * `Schemas`, by the very types that were given. The types that they describe come first among the type
   * parameters of `make` and `stream`, for a caller who names those instead.
   */
  interface Given<P, S, F> {
    /** What the caller sends: a Schema, or the fields of a Struct. Without it the task takes nothing. */
    readonly payload?: P | undefined
    /** The result, or each element of a stream. The default is `Schema.Void`, which sends no value back. */
    readonly success?: S | undefined
    /** The task's own errors. The default is `Schema.Never`. */
    readonly error?: F | undefined
  }
}

/** Each stands for a common mistake in a task's `run`. It matches nothing, and makes the compiler name the cure. */
export declare namespace Mistake {
  /** A result of a task that has no `success` Schema. */
  type UndeclaredResult<A> = [A] extends [void] ? "…or give the task a success Schema for its result" : never
  /** An error that the task's `error` Schema lacks. */
  interface UndeclaredError {
    readonly "Add this error to the task's error Schema, or use Effect.orDie": never
  }
  /** An async `run`. */
  interface Promised extends PromiseLike<unknown> {
    readonly "run must return an Effect: use Effect.promise, or TaskSet.fromModule for async functions": never
  }
}

// `Schema.Void` would let a payload vanish without a word.
const NoPayload = Schema.Undefined.annotate({ message: "the task has no payload Schema, so it takes none" })

const schemaAt = (field: string, value: unknown): AnySchema =>
  check.satisfying(field, value as AnySchema, Schema.isSchema(value), "a Schema, such as Schema.Struct({ … })")

const payloadSchemaAt = (field: string, value: unknown): AnySchema => {
  if (Schema.isSchema(value) || !Predicate.isObject(value)) return schemaAt(field, value)
  for (const key of Reflect.ownKeys(value)) schemaAt(`${field}.${String(key)}`, value[key])
  return Schema.Struct(value as Schemas.Fields)
}

const define = (name: string, options: Schemas.Given<unknown, unknown, unknown> & { readonly run: unknown }): never => {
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
 * Defines a task. Use it for work that needs typed errors, services or checked payloads; for a function that you
 * already have, `TaskSet.fromModule` is enough.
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
 *
 * @remarks
 * A thread or process runs it only if it is in that worker's `TaskSet`, within which its name must be unique. Only
 * what the Schemas describe crosses, so without `success` no result comes back. Fibers pass values unchecked.
 * A Schema that holds instances as they are, such as `Schema.URL`, refuses a subclass, which would arrive as its base
 * class. On BullMQ, the label of a `Redacted` must be in its Schema.
 */
export const make = <
  const Name extends string,
  Payload = void,
  A = void,
  E = never,
  R = never,
  P extends Schemas.Any | Schemas.Fields = Schema.Codec<Payload, unknown>,
  S extends Schemas.Any = Schema.Codec<A, unknown>,
  F extends Schemas.Any = Schema.Codec<E, unknown>
>(
  name: Name,
  options: Schemas.Given<P, S, F> & {
    readonly run: (
      payload: NoInfer<Schemas.Payload<P>>
    ) =>
      | Effect.Effect<
          NoInfer<S["Type"] | Mistake.UndeclaredResult<S["Type"]>>,
          NoInfer<F["Type"]> | Mistake.UndeclaredError,
          R
        >
      | Mistake.Promised
  }
): NoInfer<Task<Schemas.Payload<P>, Call<S["Type"], F["Type"], Name, R>, R, Schemas.Of<P>, S, F>> =>
  define(name, options)

/**
 * Defines a task that produces a Stream, read with `executor.stream`. Use it for a large output, or to report progress.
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
 *
 * @remarks
 * It runs at most 16 elements ahead of its reader, and holds its worker meanwhile.
 */
export const stream = <
  const Name extends string,
  Payload = void,
  A = void,
  E = never,
  R = never,
  P extends Schemas.Any | Schemas.Fields = Schema.Codec<Payload, unknown>,
  S extends Schemas.Any = Schema.Codec<A, unknown>,
  F extends Schemas.Any = Schema.Codec<E, unknown>
>(
  name: Name,
  options: Schemas.Given<P, S, F> & {
    readonly run: (
      payload: NoInfer<Schemas.Payload<P>>
    ) => Stream.Stream<
      NoInfer<S["Type"] | Mistake.UndeclaredResult<S["Type"]>>,
      NoInfer<F["Type"]> | Mistake.UndeclaredError,
      R
    >
  }
): NoInfer<Task<Schemas.Payload<P>, StreamCall<S["Type"], F["Type"], Name, R>, R, Schemas.Of<P>, S, F>> =>
  define(name, options)

/**
 * Whether the running task has been cancelled or has timed out. Use it in a synchronous loop, which cannot be
 * interrupted, so that its worker need not be killed.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Task } from "effect-executor"
 *
 * export const sum = Task.make("sum", {
 *   payload: Schema.Int,
 *   success: Schema.Number,
 *   run: (to) =>
 *     Effect.sync(() => {
 *       let total = 0
 *       for (let n = 1; n <= to && (n % 10_000 > 0 || !Task.isCancelled()); n++) total += n
 *       return total
 *     })
 * })
 * ```
 *
 * @remarks
 * On a thread it is one read of shared memory, in a process one system call, and on a fiber always false.
 */
export const isCancelled = (): boolean =>
  (Fiber.getCurrent()?.getRef(internal.CurrentRun) ?? currentTask())?.isCancelled() ?? false

/**
 * Which run of the current task this is, from 1. Use it on BullMQ, to check for the effects of an earlier run.
 *
 * @remarks
 * Local workers start a task at most once, so there it is always 1, under `Effect.retry` too. On BullMQ
 * delivery is at least once, and a number above 1 means that an earlier run may have had effects.
 */
export const attempt: Effect.Effect<number> = internal.Attempt
