/**
 * What happens to a task when every worker is busy and the queue is full. A policy runs in the
 * submitter's fiber. After shutdown each one refuses with `ShutDown`.
 */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { ExecutionError, RejectedError } from "./errors.ts"
import * as check from "./internal/check.ts"
import type { Operations, Outcome, Rejection, RejectionPolicy } from "./internal/model.ts"
import { type Policy, PolicyTypeId } from "./internal/policy.ts"

export type { Outcome, Rejection, RejectionPolicy } from "./internal/model.ts"

const define = <A = never, E = never, R = never>(policy: Policy): RejectionPolicy<A, E, R> =>
  ({ name: policy.name, [PolicyTypeId]: policy }) as unknown as RejectionPolicy<A, E, R>

const custom = <A, E, R>(name: string, argument: unknown, decide: Policy["decide"]): RejectionPolicy<A, E, R> =>
  define({
    name,
    decide,
    isCustom: true,
    validate: () => check.satisfying(`onRejected.${name}`, argument, Predicate.isFunction(argument), "given a function")
  })

/** Fails the submission with `RejectedError`, reason `Saturated`. */
export const abort: RejectionPolicy = define({ name: "abort", decide: (rejection) => rejection.abort })

/**
 * Runs the task in the submitter's fiber, which slows the submitter down. On threads or processes
 * that is the main thread, where the task set's layer is built on first use. A task waits for room
 * instead if it was delayed and so has no caller, if its key is busy, or if the pool is paused.
 */
export const callerRuns: RejectionPolicy = define({
  name: "callerRuns",
  decide: (rejection) => rejection.callerRuns,
  isPatient: true
})

/** Drops the task: the submission succeeds, and the handle fails with `Discarded`. */
export const discard: RejectionPolicy = define({ name: "discard", decide: (rejection) => rejection.discard })

/**
 * Drops the task that has waited longest and queues the new one. A priority queue drops the least
 * urgent, and a fair queue the oldest of its longest group. With nothing to evict it drops the newcomer.
 */
export const discardOldest: RejectionPolicy = define({
  name: "discardOldest",
  decide: (rejection) => rejection.discardOldest
})

/** Holds the submitter until there is room, first come first served. After `timeout` it fails with `Saturated`. */
export const wait = (options: { readonly timeout?: Duration.Input | undefined } = {}): RejectionPolicy =>
  define({
    name: "wait",
    decide: (rejection) => rejection.wait(options),
    isPatient: true,
    validate() {
      check.knownFields(options, ["timeout"], "onRejected.")
      check.millis("onRejected.timeout", options.timeout ?? 0)
    }
  })

/** Raises `maxSize` by one and starts a worker. Once `maxSize` has reached `limit` it aborts. */
export const grow = (options: { readonly limit: number }): RejectionPolicy =>
  define({
    name: "grow",
    decide: (rejection) => rejection.grow(options),
    validate: () => check.limit("onRejected.limit", options?.limit, 1)
  })

/** Submits the task to another executor, under that one's policy. The handle follows it there. */
export const forward = <A, E, Names extends string>(executor: Operations<A, E, Names>): RejectionPolicy<A, E> =>
  define({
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
 * effect ends without one the task is discarded, and if it fails so does the submission.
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
): RejectionPolicy<
  X extends Outcome<infer A, unknown> ? A : never,
  Exclude<E | (X extends Outcome<unknown, infer E2> ? E2 : never), RejectedError | ExecutionError>,
  R
> => custom("custom", decide, decide)
