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
  job.operation === "batch" ||
  job.operation === "stream" ||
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
    return Effect.flatMap(Effect.exit(restore(isForked ? inChildFiber(decision) : decision)), (exit) =>
      pool.change(() => actOnVerdict(pool, job, undecided, exit))
    )
  })

type Verdict =
  /** The policy gave the handle of another submission, whose outcome becomes the job's. */
  | { readonly _tag: "Follow"; readonly handle: Handle }
  /** It succeeded, whether or not it chose an outcome. */
  | { readonly _tag: "Succeeded" }
  /** A deadline, a cancellation or shutdown settled the job first, so nobody wants the policy's `handle`. */
  | { readonly _tag: "Withdrawn"; readonly handle: Handle | undefined }
  /** The pool interrupted the policy, and the job's outcome says why. */
  | { readonly _tag: "Stopped" }
  /** It was interrupted, or failed after it had let the task run. */
  | { readonly _tag: "CutShort" }
  | { readonly _tag: "Rejected"; readonly failure: Exit.Failure<unknown, unknown> }

const verdictOn = (job: Job, undecided: Undecided, exit: AnyExit): Verdict => {
  const handle = Exit.isSuccess(exit) && exit.value instanceof Handle ? exit.value : undefined
  if (undecided.wasWithdrawn) return { _tag: "Withdrawn", handle }
  if (Exit.isSuccess(exit))
    return handle && undecided.holdsJob && !undecided.isBusy ? { _tag: "Follow", handle } : { _tag: "Succeeded" }
  if (Cause.hasInterruptsOnly(exit.cause)) return { _tag: job.stop === undefined ? "CutShort" : "Stopped" }
  return undecided.holdsJob && undecided.underWay === undefined
    ? { _tag: "Rejected", failure: exit }
    : { _tag: "CutShort" }
}

/** Acts on how the policy ended, and gives what the submitter hears. */
const actOnVerdict = (pool: Pool, job: Job, undecided: Undecided, exit: AnyExit): Effect.Effect<void, unknown> => {
  undecided.isPolicyOver = true
  const verdict = verdictOn(job, undecided, exit)
  switch (verdict._tag) {
    case "Follow":
      followHandle(pool, job, verdict.handle, true)
      return Effect.void
    case "Succeeded":
      undecided.dropIfAbandoned()
      return Effect.void
    case "Withdrawn":
      return Effect.andThen(verdict.handle?.cancel ?? Effect.void, Exit.asVoid(job.exit!))
    case "Stopped":
      return Effect.void
    case "CutShort":
      return Effect.andThen(cancel(pool, [job]), Exit.asVoid(exit))
    case "Rejected":
      reject(pool, job, verdict.failure)
      return Exit.asVoid(exit)
  }
}

const reject = (pool: Pool, job: Job, exit: Exit.Failure<unknown, unknown>): void => {
  // A submitter gets the failure itself. A delayed job has none.
  if (!job.wasDelayed) acknowledge(job)
  const error = Cause.squash(exit.cause)
  pool.waitingRoom.leave(job)
  pool.monitor.rejected(job, error instanceof RejectedError ? error.reason._tag : pool.rejectionReason(job))
  settle(pool, job, exit)
}
