/**
 * The fourth case of admission: running the policy of a job that found no room, and acting on how it ended.
 */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import { RejectedError } from "../../errors.ts"
import type { AnyExit } from "../pool/backend.ts"
import { maxWaitOf } from "../pool/deadlines.ts"
import type { Job } from "../pool/job.ts"
import type { Pool } from "../pool/pool.ts"
import { acknowledge, settle } from "../pool/settle.ts"
import { followHandle } from "./follow.ts"
import { Handle } from "./handle.ts"
import { RejectionImpl } from "./rejection.ts"
import { Undecided } from "./undecided.ts"
import { cancel } from "./waiting.ts"

/** Part of a fiber cannot be interrupted, so a policy that may have to be cut short runs in a child of the submitter's. */
const needsOwnFiber = (pool: Pool, job: Job): boolean =>
  job.wasDelayed ||
  job.source === "batch" ||
  job.source === "stream" ||
  job.options.forwardedBy.length > 0 ||
  job.timeout !== Infinity ||
  maxWaitOf(pool, job) !== Infinity

const inChildFiber = <A, E>(effect: Effect.Effect<A, E>): Effect.Effect<A, E> =>
  Effect.acquireUseRelease(Effect.forkChild(effect, { startImmediately: true }), Fiber.join, Fiber.interrupt)

/**
 * Runs the policy of a job that `admit` has refused. It succeeds once the job is placed or settled. If
 * it fails or is interrupted, the job is settled first.
 */
export const applyPolicy = (pool: Pool, job: Job, holder?: Undecided): Effect.Effect<void, unknown> =>
  Effect.uninterruptibleMask((restore) => {
    if (job.exit !== undefined) return Exit.asVoid(job.exit)
    const policy = job.options.policy ?? pool.settings.policy
    const undecided = holder ?? new Undecided(pool, job)
    const isForked = needsOwnFiber(pool, job)
    const own = Effect.withFiber((fiber) => {
      if (isForked) undecided.policyFiber = fiber
      if (!undecided.holdsJob) return Effect.void
      const rejection = new RejectionImpl(pool, job, undecided)
      const outcome = policy.decide(rejection) as Effect.Effect<unknown, unknown>
      return policy.isCustom
        ? Effect.tap(outcome, (value) => Effect.sync(() => rejection.warnIfOutcomeIsDropped(value)))
        : outcome
    })
    const decision = policy.isCustom
      ? Effect.updateContext(own, (context: Context.Context<never>) => Context.merge(pool.context, context))
      : own
    return Effect.flatMap(Effect.exit(restore(isForked ? inChildFiber(decision) : decision)), (exit) => {
      const rest = conclude(pool, job, undecided, exit)
      pool.commit()
      return rest
    })
  })

/** Gives what the submitter hears. */
const conclude = (pool: Pool, job: Job, undecided: Undecided, exit: AnyExit): Effect.Effect<void, unknown> => {
  undecided.markPolicyOver()
  if (Exit.isSuccess(exit)) {
    const { value } = exit
    if (value instanceof Handle) {
      if (undecided.holdsJob && !undecided.isBusy) followHandle(pool, job, value, true)
      else if (undecided.wasWithdrawn) return Effect.andThen(value.cancel, Exit.asVoid(job.exit!))
    }
    undecided.dropIfAbandoned()
    return undecided.wasWithdrawn ? Exit.asVoid(job.exit!) : Effect.void
  }
  if (undecided.wasWithdrawn) return Exit.asVoid(job.exit!)
  const isInterrupted = Cause.hasInterruptsOnly(exit.cause)
  // The interruption was the pool's own, and the job's outcome says why.
  if (isInterrupted && job.stop !== undefined) return Effect.void
  if (isInterrupted || !undecided.holdsJob || undecided.attempt !== undefined)
    return Effect.andThen(cancel(pool, [job]), Effect.failCause(exit.cause))
  // A submitter gets the failure itself. A delayed job has none.
  if (!job.wasDelayed) acknowledge(job)
  const error = Cause.squash(exit.cause)
  const otherwise = pool.rejectionReason(job)
  pool.waitingRoom.leave(job)
  pool.monitor.rejected(job, error instanceof RejectedError ? error.reason._tag : otherwise)
  settle(pool, job, exit)
  return Effect.failCause(exit.cause)
}
