/**
 * A task is a named function with Schemas for what goes in and out, so that a call to it can run on
 * a fiber, a thread, a process or another machine.
 */
import type * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type * as Stream from "effect/Stream"
import type { NoInfer } from "effect/Types"
import * as check from "./internal/check.ts"
import * as internal from "./internal/task.ts"

/** A task with its payload, ready for `executor.run`. Making one runs nothing. */
export interface Call<out A = unknown, out E = unknown, out Name extends string = string> {
  readonly "~effect-executor/Task/Call": {
    readonly kind: "one result, for executor.run"
    readonly success: A
    readonly error: E
  }
  readonly name: Name
  readonly payload: unknown
}

/** A streaming task with its payload, ready for `executor.stream`. */
export interface StreamCall<out A = unknown, out E = unknown, out Name extends string = string> {
  readonly "~effect-executor/Task/Call": {
    readonly kind: "a stream, for executor.stream"
    readonly success: A
    readonly error: E
  }
  readonly name: Name
  readonly payload: unknown
}

/** A function from a payload to a call. `R` is what the task needs from its set's layer. */
export interface Task<in Payload, out C extends Call | StreamCall, out R = never> {
  (payload: Payload): C
  readonly "~effect-executor/Task": { readonly services: R }
  readonly name: C["name"]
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

// `Schema.Void` would let a payload vanish without a word.
const NoPayload = Schema.Undefined.annotate({ message: "the task has no payload Schema, so it takes none" })

const define = (name: string, options: Schemas<unknown, unknown, unknown> & { readonly run: unknown }): unknown => {
  check.satisfying("name", name, Predicate.isString(name) && name !== "", "a string that is not empty")
  check.knownFields(options, ["payload", "success", "error", "run"], `${name}.`)
  const schema = (field: string, value: internal.AnySchema): internal.AnySchema =>
    check.satisfying(`${name}.${field}`, value, Schema.isSchema(value), "a Schema, such as Schema.Struct({ … })")
  const definition: internal.Definition = {
    name,
    payload: schema("payload", options.payload ?? NoPayload),
    success: schema("success", options.success ?? Schema.Void),
    error: schema("error", options.error ?? Schema.Never),
    run: check.satisfying(`${name}.run`, options.run as () => unknown, Predicate.isFunction(options.run), "a function")
  }
  return Object.defineProperties((payload: unknown) => new internal.Call(definition, payload), {
    name: { value: name },
    [internal.TaskTypeId]: { value: definition }
  })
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
export const make = <const Name extends string, Payload = void, A = void, E = never, R = never>(
  name: Name,
  options: Schemas<Payload, A, E> & {
    readonly run: (payload: NoInfer<Payload>) => Effect.Effect<NoInfer<A>, NoInfer<E>, R>
  }
): NoInfer<Task<Payload, Call<A, E, Name>, R>> => define(name, options) as Task<Payload, Call<A, E, Name>, R>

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
export const stream = <const Name extends string, Payload = void, A = void, E = never, R = never>(
  name: Name,
  options: Schemas<Payload, A, E> & {
    readonly run: (payload: NoInfer<Payload>) => Stream.Stream<NoInfer<A>, NoInfer<E>, R>
  }
): NoInfer<Task<Payload, StreamCall<A, E, Name>, R>> =>
  define(name, options) as Task<Payload, StreamCall<A, E, Name>, R>

/**
 * Whether the running task has been cancelled or has timed out, for a synchronous loop that cannot be
 * interrupted. On a thread it is one read of shared memory, in a process one system call, and on a fiber always false.
 */
export const isCancelled = (): boolean => internal.cancelFlag.isSet()

/**
 * Which run of the current task this is, from 1. Local workers start a task at most once. On BullMQ
 * delivery is at least once, and a number above 1 means that an earlier run may have had effects.
 */
export const attempt: Effect.Effect<number> = internal.Attempt
