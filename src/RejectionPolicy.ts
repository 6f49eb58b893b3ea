/**
 * What happens to a task when every worker is busy and the queue is full. A policy runs in the
 * submitter's fiber, or in a child of it where a deadline may have to cut it short. After shutdown each one refuses with `ShutDown`.
 */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { ExecutionError, RejectedError } from "./errors.ts"
import type { Executor, Stats } from "./Executor.ts"
import * as check from "./internal/check.ts"
import * as internal from "./internal/policy.ts"
import type { TaskHandle } from "./TaskHandle.ts"

/** What becomes of a task that finds no room. It may give the caller an `A` or an `E`, and needs `R`. */
export interface RejectionPolicy<out A = never, out E = never, out R = never> {
  readonly "~effect-executor/RejectionPolicy": { readonly result: A; readonly error: E; readonly services: R }
  readonly name: string
}

/** What the outcomes of a `Rejection` give. Return it from the policy, so that its types reach the caller. */
export interface Outcome<out A = never, out E = never> {
  readonly "~effect-executor/Outcome": { readonly result: A; readonly error: E }
}

/**
 * A task that found no room, and what can be done about it. The first outcome to take effect decides,
 * and later ones do nothing. One that fails or is interrupted decides nothing, so another can follow it. After shutdown each of them refuses with `ShutDown`.
 */
export interface Rejection {
  /** `Saturated` or `ShutDown`. */
  readonly reason: RejectedError["reason"]
  readonly work: TaskHandle["work"]
  /** The pool as it is now. */
  readonly stats: Stats
  readonly executor: Executor

  /** Fails the submission with `RejectedError`. */
  readonly abort: Effect.Effect<never, RejectedError>
  /** Runs the task in the submitter's fiber. */
  readonly callerRuns: Effect.Effect<Outcome, RejectedError>
  /** Fails the task's handle with `Discarded`. */
  readonly discard: Effect.Effect<Outcome>
  /** Fails the longest waiting task with `Discarded`, and queues this one. */
  readonly discardOldest: Effect.Effect<Outcome, RejectedError>
  /** Waits for room. */
  wait(options?: { readonly timeout?: Duration.Input | undefined }): Effect.Effect<Outcome, RejectedError>
  /** Raises `maxSize`, as far as `limit`, and starts a worker. */
  grow(options: { readonly limit: number }): Effect.Effect<Outcome, RejectedError>
  /** Submits the task to another executor. */
  forward<A, E, Names extends string>(executor: Executor<A, E, Names>): Effect.Effect<Outcome<A, E>, E | RejectedError>
  /** Runs `effect` in the submitter's fiber, and makes its result the task's. */
  fallback<A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<Outcome<A, E>, RejectedError, R>
  /** Tries admission again, say after `configure`, and gives whether the task is now placed. */
  readonly retry: Effect.Effect<boolean, RejectedError>
}

const custom = <A, E, R>(
  name: string,
  argument: unknown,
  decide: internal.Policy["decide"]
): RejectionPolicy<A, E, R> =>
  internal.define({
    name,
    decide,
    isCustom: true,
    validate: () => check.satisfying(`onRejected.${name}`, argument, Predicate.isFunction(argument), "given a function")
  })

/** Fails the submission with `RejectedError`, reason `Saturated`. */
export const abort: RejectionPolicy = internal.abort

/**
 * Runs the task in the submitter's fiber, which slows the submitter down. On threads or processes
 * that is the main thread, where the task set's layer is built on first use. A task waits for room
 * instead if it was delayed and so has no caller, if its key is busy, or if the pool is paused.
 */
export const callerRuns: RejectionPolicy = internal.callerRuns

/** Drops the task: the submission succeeds, and the handle fails with `Discarded`. */
export const discard: RejectionPolicy = internal.discard

/**
 * Drops the task that has waited longest and queues the new one. A priority queue drops the least
 * urgent, and a fair queue the oldest of its longest group. With nothing to evict it drops the newcomer.
 */
export const discardOldest: RejectionPolicy = internal.discardOldest

/** Holds the submitter until there is room, first come first served. After `timeout` it fails with `Saturated`. */
export const wait: (options?: { readonly timeout?: Duration.Input | undefined }) => RejectionPolicy = internal.wait

/** Raises `maxSize` by one and starts a worker. Once `maxSize` has reached `limit` it aborts. */
export const grow = (options: { readonly limit: number }): RejectionPolicy =>
  internal.define({
    name: "grow",
    decide: (rejection) => rejection.grow(options),
    validate: () => check.limit("onRejected.limit", options?.limit, 1)
  })

/** Submits the task to another executor, under that one's policy. The handle follows it there. */
export const forward = <A, E, Names extends string>(executor: Executor<A, E, Names>): RejectionPolicy<A, E> =>
  internal.define({
    name: "forward",
    decide: (rejection) => rejection.forward(executor),
    validate: () =>
      check.satisfying("onRejected.forward", executor, Predicate.hasProperty(executor, "submit"), "given an executor")
  })

/** Fails the submission with an error of your own. */
export const fail = <E>(toError: (rejection: Rejection) => E): RejectionPolicy<never, E> =>
  custom("fail", toError, (rejection) =>
    rejection.reason._tag === "ShutDown" ? rejection.abort : Effect.fail(toError(rejection))
  )

/**
 * Runs another effect in the task's place, and makes its value or failure the task's.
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
 * A policy of your own, which is told of `ShutDown` too. Pick one of the rejection's outcomes; if the
 * effect ends without one the task is discarded, and if it fails so does the submission. If it gives the
 * handle of another submission, the task follows that.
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
 */
export const make = <X, E = never, R = never>(
  decide: (rejection: Rejection) => Effect.Effect<X, E, R>
): RejectionPolicy<ResultOf<X>, Exclude<E, RejectedError> | Exclude<ErrorOf<X>, RejectedError | ExecutionError>, R> =>
  custom("custom", decide, decide)

type ResultOf<X> = X extends Outcome<infer A, unknown> ? A : X extends TaskHandle<infer A> ? A : never
type ErrorOf<X> = X extends Outcome<unknown, infer E> ? E : X extends TaskHandle<unknown, infer E> ? E : never
