/**
 * What happens to a task when every worker is busy and the queue is full. A policy runs in the submitter's fiber, or in
 * a child of it where a deadline may have to cut it short. After shutdown each one refuses with `ShutDown`.
 *
 * A task that runs in its caller, gets a fallback or is forwarded keeps its `key`, `timeout` and `maxWait`.
 */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { ExecutionError, RejectedError } from "./errors.ts"
import type { Executor, Stats } from "./Executor.ts"
import * as check from "./internal/options/check.ts"
import * as internal from "./internal/pool/policy.ts"
import type { RejectionPolicy } from "./internal/pool/policy.ts"
import type { TaskHandle } from "./TaskHandle.ts"

export type { RejectionPolicy } from "./internal/pool/policy.ts"

/** What the outcomes of a `Rejection` give. Return it from the policy, so that its types reach the caller. */
export interface Outcome<out A = never, out E = never> {
  readonly "~effect-executor/Outcome": { readonly result: A; readonly error: E }
}

/** Reads the types of what a policy gives: an outcome, or the handle of another submission. */
export declare namespace Outcome {
  /** The result that it gives the task. */
  type Result<X> = X extends Outcome<infer A, unknown> ? A : X extends TaskHandle<infer A> ? A : never
  /** The errors that it gives the task. */
  type Error<X> = X extends Outcome<unknown, infer E> ? E : X extends TaskHandle<unknown, infer E> ? E : never
}

/**
 * A task that found no room, and what can be done about it. The first outcome to take effect decides, and later ones
 * do nothing. One that fails or is interrupted decides nothing, so another can follow it.
 *
 * @remarks
 * After shutdown each outcome refuses with `ShutDown`. If the task has ended meanwhile, by a deadline or a
 * cancellation, an outcome fails with a `RejectedError`, and the submitter gets the task's own error.
 */
export interface Rejection {
  /** `Saturated` or `ShutDown`. */
  readonly reason: RejectedError["reason"]
  /** What was submitted. Its type cannot show the services that it takes from its submitter, in whose fiber the policy runs. */
  readonly work: TaskHandle["work"]
  /** The pool as it is now. */
  readonly stats: Stats
  /**
   * The pool that had no room. Use it to `configure` the pool, or to submit to it again.
   *
   * @remarks
   * A policy does not know its pool, so this has the type of `Executor.Executor`, with the same limits: work that the
   * workers cannot run is a defect. What you submit here also meets the pool's policy again, whose own results and errors
   * this type leaves out. Give that submission an `onRejected`, or use `retry`, which does not come back to the policy.
   */
  readonly executor: Executor

  /** Fails the submission with `RejectedError`. */
  readonly abort: Effect.Effect<never, RejectedError>
  /** Runs the task in the submitter's fiber. */
  readonly callerRuns: Effect.Effect<Outcome, RejectedError>
  /** Fails the task's handle with `Discarded`. */
  readonly discard: Effect.Effect<Outcome>
  /** Fails the longest waiting task with `Discarded`, and queues this one. */
  readonly discardOldest: Effect.Effect<Outcome, RejectedError>
  /** Waits for room, and fails with `Saturated` after `timeout`. */
  wait(options?: { readonly timeout?: Duration.Input | undefined }): Effect.Effect<Outcome, RejectedError>
  /** Raises `maxSize`, as far as `limit`, and starts a worker. */
  grow(options: { readonly limit: number }): Effect.Effect<Outcome, RejectedError>
  /** Submits the task to another executor, as `RejectionPolicy.forward` does. */
  forward<A, E, Names extends string>(
    executor: Executor<A, E, Names>
  ): Effect.Effect<Outcome<A, E>, E | (RejectedError & Outcome<A, E>)>
  /** Runs `effect` in the submitter's fiber, and makes its result the task's. Return the outcome from the policy. */
  fallback<A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<Outcome<A, E>, RejectedError & Outcome<A, E>, R>
  /** Tries admission again, say after `configure`, and gives whether the task is now placed. */
  readonly retry: Effect.Effect<boolean, RejectedError>
}

const custom = <A, E, R>(
  name: string,
  argument: unknown,
  decide: internal.Policy<Rejection>["decide"]
): RejectionPolicy<A, E, R> =>
  internal.define({
    name,
    decide,
    isCustom: true,
    validate: () => check.satisfying(`onRejected.${name}`, argument, Predicate.isFunction(argument), "given a function")
  })

/**
 * Fails the submission with `RejectedError`, reason `Saturated`. Use it behind a server, which can then answer 503.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Executor, RejectionPolicy } from "effect-executor"
 *
 * class Pool extends Executor.Service<Pool>()("Pool", { onRejected: RejectionPolicy.abort }) {}
 *
 * const status = Pool.use((pool) => pool.run(Effect.succeed(200))).pipe(
 *   Effect.catchReason("RejectedError", "Saturated", () => Effect.succeed(503))
 * )
 * ```
 */
export const abort: RejectionPolicy = internal.abort

/**
 * Runs the task in the submitter's fiber, which slows the submitter down. Use it for batch work, or for tasks that
 * submit to their own pool.
 *
 * @remarks
 * On threads or processes that is the main thread, so CPU work blocks the event loop, and the task set's layer is built
 * there on first use. No hook runs. A task waits for room
 * instead if it was delayed and so has no caller, if its key is busy, or if the pool is paused.
 */
export const callerRuns: RejectionPolicy = internal.callerRuns

/** Drops the task: the submission succeeds, and the handle fails with `Discarded`. Use it for work that may be lost. */
export const discard: RejectionPolicy = internal.discard

/**
 * Drops the task that has waited longest and queues the new one. Use it where new work makes old work worthless.
 *
 * @remarks
 * A priority queue drops the least urgent, and a fair queue the oldest of its longest group. The newcomer is dropped if
 * there is nothing to evict, or if it is the least urgent.
 */
export const discardOldest: RejectionPolicy = internal.discardOldest

/**
 * Holds the submitter until there is room, first come first served. After `timeout` it fails with `Saturated`. Use it
 * to slow a producer down.
 *
 * @remarks
 * Nothing bounds the submitters that wait, so behind a server give it a `timeout`, or use `abort`.
 */
export const wait: (options?: { readonly timeout?: Duration.Input | undefined }) => RejectionPolicy = internal.wait

/**
 * Raises `maxSize` by one and starts a worker. Once `maxSize` has reached `limit` it aborts. Use it for a reserve
 * beyond the usual size.
 *
 * @remarks
 * `maxSize` stays raised, though the extra workers retire after `keepAlive`.
 */
export const grow = (options: { readonly limit: number }): RejectionPolicy =>
  internal.define({
    name: "grow",
    decide: (rejection: Rejection) => rejection.grow(options),
    validate: () => check.limit("onRejected.limit", options?.limit, 1)
  })

/**
 * Submits the task to another executor, under that one's policy. The handle follows it there. Use it to spill over to
 * a slower or dearer pool.
 *
 * @remarks
 * The types cannot know which tasks will be forwarded, so give the other pool the same task set. A call that its
 * workers do not know, or whose services neither they nor the submitter have, is a defect that says so.
 *
 * It passes on `priority`, `front`, `group`, `key`, `timeout` and what is left of `maxWait`. Two pools that forward to
 * each other refuse the task with `Saturated`.
 */
export const forward = <A, E, Names extends string>(executor: Executor<A, E, Names>): RejectionPolicy<A, E> =>
  internal.define({
    name: "forward",
    decide: (rejection: Rejection) => rejection.forward(executor),
    validate: () =>
      check.satisfying("onRejected.forward", executor, Predicate.hasProperty(executor, "submit"), "given an executor")
  })

/**
 * Fails the submission with an error of your own, which shows in the caller's types. Use it in place of mapping
 * `RejectedError` at every call.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { RejectionPolicy } from "effect-executor"
 *
 * class Busy extends Schema.TaggedError<Busy>()("Busy", { queued: Schema.Int }) {}
 *
 * const busy = RejectionPolicy.fail(({ stats }) => new Busy({ queued: stats.queued }))
 * ```
 *
 * @remarks
 * After shutdown the error is still `RejectedError`.
 */
export const fail = <E>(toError: (rejection: Rejection) => E): RejectionPolicy<never, E> =>
  custom("fail", toError, (rejection) =>
    rejection.reason._tag === "ShutDown" ? rejection.abort : Effect.fail(toError(rejection))
  )

/**
 * Runs another effect in the task's place, and makes its value or failure the task's. Use it for a cached or
 * cheaper answer.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { RejectionPolicy } from "effect-executor"
 *
 * const placeholder = RejectionPolicy.fallback(() => Effect.succeed("placeholder.png"))
 * ```
 */
export const fallback = <A, E = never, R = never>(
  toEffect: (rejection: Rejection) => Effect.Effect<A, E, R>
): RejectionPolicy<A, E, R> =>
  custom("fallback", toEffect, (rejection) => rejection.fallback(Effect.suspend(() => toEffect(rejection))))

/**
 * A policy of your own, which picks one of the rejection's outcomes. Use it to choose by the task or the pool's state,
 * or to chain outcomes.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { RejectionPolicy } from "effect-executor"
 *
 * const logged = RejectionPolicy.make((rejection) =>
 *   Effect.logWarning(`${rejection.reason._tag} with ${rejection.stats.queued} queued`).pipe(
 *     Effect.andThen(rejection.callerRuns)
 *   )
 * )
 * ```
 *
 * @remarks
 * It is told of `ShutDown` too. If the effect fails, so does the submission. If it gives the handle of another
 * submission, the task follows that. If it ends with no outcome the task is discarded; where an outcome was tried and
 * failed, `execute` reports that loss to `onUncaught`.
 *
 * Return the outcome of `fallback` or `forward`. The compiler cannot always see one that is dropped, and the caller may
 * then get a result that its type lacks. A dropped `fallback` logs a warning.
 */
export const make = <X, E = never, R = never>(
  decide: (rejection: Rejection) => Effect.Effect<X, E, R>
): RejectionPolicy<
  Outcome.Result<X | E>,
  Exclude<E, RejectedError> | Exclude<Outcome.Error<X | E>, RejectedError | ExecutionError>,
  R
> => custom("custom", decide, decide)
