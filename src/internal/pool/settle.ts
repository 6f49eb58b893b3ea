/**
 * The end of every job's road, and the two ways to cut it short: to withdraw it, and to stop it.
 */
import * as Cause from "effect/Cause"
import * as Exit from "effect/Exit"
import { ExecutionError, type RejectedError } from "../../errors.ts"
import type { AnyExit } from "./backend.ts"
import { report } from "./hooks.ts"
import { type Job, unplaced, type Worker } from "./job.ts"
import { explainMissingServices } from "./missingService.ts"
import type { TaskOutcome } from "./observed.ts"
import type { Pool } from "./pool.ts"

/** Gives a job its one outcome. Whatever held it must have let go. */
export const settle = (pool: Pool, job: Job, exit: AnyExit, worker?: Worker): void => {
  if (exit._tag === "Failure") explainMissingServices(exit.cause, job.work)
  if (exit._tag === "Failure" && job.isForgotten) report(pool, exit.cause, job, worker)
  releaseKey(pool, job)
  clearDeadline(pool, job)
  job.become({ _tag: "Settled", exit })
  pool.outbox.wake(job)
}

export const releaseKey = (pool: Pool, job: Job): void => {
  const key = job.heldKey
  if (key === undefined) return
  job.heldKey = undefined
  const next = pool.keys.pass(key)
  if (next === undefined) pool.waitingRoom.reconsider(key)
  else pool.backlog.unblock(next)
}

export const clearDeadline = (pool: Pool, job: Job): void => {
  pool.timers.remove(job.deadline)
  job.deadline = undefined
}

export const markBegun = (pool: Pool, job: Job): void => {
  job.hasBegun = true
  clearDeadline(pool, job)
  pool.outbox.wake(job)
}

/** Marks a failure as one that somebody asked for or has been given, so that `onUncaught` is spared it. */
export const acknowledge = (job: Job): void => {
  job.isForgotten = false
}

/** Keeps the job from starting, for the caller to settle it with `settleUnstarted`. False if it has started or is over. */
export const withdraw = (pool: Pool, job: Job): boolean => {
  const { state } = job
  switch (state._tag) {
    case "New":
      return true
    case "Delayed":
      pool.timers.remove(state.timer)
      job.become(unplaced)
      return true
    case "Queued":
      pool.backlog.remove(job, state.position)
      return true
    case "Addressed":
      pool.addressed.remove(job, state.addressee)
      return true
    case "Undecided":
    case "Following":
      return state.withdraw()
    case "Finishing":
    case "Settled":
      return false
    default:
      return pool.behaviour.withdrawFromWorker(pool, job, state)
  }
}

/** Ends a job that never started, after `afterExecute` if it is owed that. */
export const failAfterHooks = (pool: Pool, job: Job, error: RejectedError | ExecutionError): void => {
  job.hasBegun = false
  if (job.isPrepared) pool.behaviour.conclude(pool, job, Exit.fail(error))
  else settle(pool, job, Exit.fail(error))
}

/** Counts and ends a job that has been withdrawn, or that nothing holds. */
export const settleUnstarted = (pool: Pool, job: Job, error: RejectedError | ExecutionError): void => {
  if (error._tag === "RejectedError") pool.monitor.rejected(job, error.reason._tag)
  else pool.monitor.withdrawn(job)
  failAfterHooks(pool, job, error)
}

/** Fails a job that has not started. False if it has. */
export const failIfWaiting = (pool: Pool, job: Job, error: RejectedError | ExecutionError): boolean => {
  if (!withdraw(pool, job)) return false
  settleUnstarted(pool, job, error)
  return true
}

/** Like `failIfWaiting`, for someone who asked for it, so that `onUncaught` is not told. */
export const withdrawOnRequest = (pool: Pool, job: Job, error: RejectedError | ExecutionError): boolean => {
  if (!withdraw(pool, job)) return false
  acknowledge(job)
  settleUnstarted(pool, job, error)
  return true
}

/** Stops a job wherever it is; it fails with `error`. False if it is over, or being stopped already. */
export const cancelJob = (pool: Pool, job: Job, error: ExecutionError): boolean => {
  if (job.isOver || job.stop !== undefined) return false
  job.stop = error
  if (!failIfWaiting(pool, job, error)) stop(pool, job)
  return true
}

/** Interrupts a job that could not be withdrawn. */
export const stop = (pool: Pool, job: Job): void => {
  const { state } = job
  if ("runner" in state) pool.behaviour.stopOnWorker(pool, job, state)
  else if ("stop" in state) state.stop()
}

export const cancelledError = (pool: Pool): ExecutionError =>
  pool.executionError({ _tag: "Cancelled" }, "the task was cancelled")

const shutdownNowErrors = new WeakSet<ExecutionError>()

/** What `shutdownNow` stops running tasks with. */
export const shutdownNowError = (pool: Pool): ExecutionError => {
  const detail = "the task was interrupted by shutdownNow, or outlasted shutdownTimeout"
  const error = pool.executionError({ _tag: "Cancelled" }, detail)
  shutdownNowErrors.add(error)
  return error
}

/** What the caller is told of a job that ended with `exit`. `wasInTime` is the word of a worker with a clock of its own. */
export const finalExit = (pool: Pool, { stop }: Job, exit: AnyExit, wasInTime = false): AnyExit => {
  if (stop === undefined) return exit
  // Neither `shutdownNow` nor a timer that was late has a reason to throw away a result that was already there.
  const mayStand = shutdownNowErrors.has(stop) || (wasInTime && stop.reason._tag === "TimedOut")
  if (mayStand && !Exit.hasInterrupts(exit) && outcomeOf(pool, exit) !== "workerFailed") return exit
  const defects = exit._tag === "Failure" ? exit.cause.reasons.filter(Cause.isDieReason) : []
  return Exit.failCause(Cause.fromReasons([Cause.makeFailReason(stop), ...defects]))
}

const outcomes: Record<ExecutionError["reason"]["_tag"], TaskOutcome> = {
  Cancelled: "cancelled",
  TimedOut: "timedOut",
  Codec: "failed",
  WorkerDied: "workerFailed",
  WorkerStartFailed: "workerFailed"
}

export const outcomeOf = (pool: Pool, exit: AnyExit): TaskOutcome => {
  if (exit._tag === "Success") return "succeeded"
  if (Cause.hasInterruptsOnly(exit.cause)) return "cancelled"
  const error = Cause.squash(exit.cause)
  return error instanceof ExecutionError && error.pool === pool.fixed.name ? outcomes[error.reason._tag] : "failed"
}
