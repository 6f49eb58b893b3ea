import type * as Effect from "effect/Effect"
import * as check from "./check.ts"
import type { Rejection } from "./model.ts"

export const PolicyTypeId = "~effect-executor/RejectionPolicy"

export interface Policy {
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
