/**
 * What a rejection policy is at run time, and those that a queue or `Config` can choose.
 */
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import * as check from "../options/check.ts"

const PolicyTypeId = "~effect-executor/RejectionPolicy"

/** What becomes of a task that finds no room. It may give the caller an `A` or an `E`, and needs `R`. */
export interface RejectionPolicy<out A = never, out E = never, out R = never> {
  readonly "~effect-executor/RejectionPolicy": { readonly result: A; readonly error: E; readonly services: R }
  /** What `stats.onRejected` shows. */
  readonly name: string
}

/** As much of the public `Rejection` as the policies of this file need. */
export interface Outcomes extends Record<
  "abort" | "callerRuns" | "discard" | "discardOldest",
  Effect.Effect<unknown, unknown>
> {
  wait(options: { readonly timeout?: Duration.Input | undefined }): Effect.Effect<unknown, unknown>
}

export interface Policy<Rejection = Outcomes> {
  readonly name: string
  readonly decide: (rejection: Rejection) => Effect.Effect<unknown, unknown, unknown>
  /** It turns no newcomer away, so a fair queue has no reason to displace a task. */
  readonly isPatient?: boolean
  /** It runs the user's code, which may need the services that the executor was built with. */
  readonly isCustom?: boolean
  /** Throws if the policy's own options are bad. */
  readonly validate?: () => void
}

export const policyOf = (value: unknown): Policy => {
  const expected = "a RejectionPolicy, such as RejectionPolicy.abort or RejectionPolicy.wait()"
  const policy = check.definition<Policy>("onRejected", value, PolicyTypeId, expected)
  policy.validate?.()
  return policy
}

export const define = <A = never, E = never, R = never, Rejection = Outcomes>(
  policy: Policy<Rejection>
): RejectionPolicy<A, E, R> => ({ name: policy.name, [PolicyTypeId]: policy }) as unknown as RejectionPolicy<A, E, R>

export const abort = define({ name: "abort", decide: (rejection) => rejection.abort })

export const callerRuns = define({ name: "callerRuns", decide: (rejection) => rejection.callerRuns, isPatient: true })

export const discard = define({ name: "discard", decide: (rejection) => rejection.discard })

export const discardOldest = define({ name: "discardOldest", decide: (rejection) => rejection.discardOldest })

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
