/**
 * The end of every job's road, and the two ways to cut it short.
 */
import * as Cause from "effect/Cause"
import * as Exit from "effect/Exit"
import { ExecutionError, type RejectedError } from "../../errors.ts"
import type { TaskOutcome } from "../observed.ts"
import type { AnyExit } from "./backend.ts"
import { report } from "./hooks.ts"
import type { Job } from "./job.ts"
import type { Pool } from "./pool.ts"

/** Gives a job its one outcome. Its holder must have let go of it. */
export const settle = (pool: Pool, job: Job, exit: AnyExit): void => {
  if (exit._tag === "Failure" && job.isForgotten) report(pool, exit.cause, job)
  releaseKey(pool, job)
  job.exit = exit
  job.expiry = pool.timers.remove(job.expiry)
  job.timeLimit = pool.timers.remove(job.timeLimit)
  job.holder = job.worker = job.stage = undefined
  pool.outbox.wake(job)
}

export const releaseKey = (pool: Pool, job: Job): void => {
  if (job.holdsKey && pool.backlog.releaseKey(job)) pool.waitingRoom.reconsider(job.options.key!)
}

export const markBegun = (pool: Pool, job: Job): void => {
  job.hasBegun = true
  job.expiry = pool.timers.remove(job.expiry)
  if (job.watchers !== undefined) pool.outbox.wake(job)
}

/** Marks a failure as one that somebody asked for or has been given, so that `onUncaught` is spared it. */
export const acknowledge = (job: Job): void => void (job.isForgotten = false)

/** Takes the job from its holder, for the caller to settle it. False if it has started or settled. */
export const withdraw = (job: Job): boolean => job.exit === undefined && (job.holder?.withdraw(job) ?? true)

/** Settles a job that never started, and that nothing holds. */
export const refuse = (pool: Pool, job: Job, error: RejectedError | ExecutionError): void => {
  if (error._tag === "RejectedError") pool.monitor.rejected(job, error.reason._tag)
  else pool.monitor.withdrawn(job)
  settle(pool, job, Exit.fail(error))
}

/** Fails a job that has not started. False if it has. */
export const turnAway = (pool: Pool, job: Job, error: RejectedError | ExecutionError): boolean => {
  if (!withdraw(job)) return false
  refuse(pool, job, error)
  return true
}

/** Like `turnAway`, for someone who asked for it, so that `onUncaught` is not told. */
export const takeBack = (pool: Pool, job: Job, error: RejectedError | ExecutionError): boolean => {
  if (!withdraw(job)) return false
  acknowledge(job)
  refuse(pool, job, error)
  return true
}

/** Stops a job wherever it is; it fails with `error`. False if it is over, or being stopped already. */
export const abort = (pool: Pool, job: Job, error: ExecutionError): boolean => {
  if (job.exit !== undefined || job.stage === "finishing" || job.stop !== undefined) return false
  job.stop = error
  if (!turnAway(pool, job, error)) job.holder!.stop(job)
  return true
}

export const cancelledError = (pool: Pool): ExecutionError =>
  pool.executionError({ _tag: "Cancelled" }, "the task was cancelled")

const halts = new WeakSet<ExecutionError>()

/** What `shutdownNow` stops running tasks with. */
export const haltError = (pool: Pool): ExecutionError => {
  const detail = "the task was interrupted by shutdownNow, or outlasted shutdownTimeout"
  const error = pool.executionError({ _tag: "Cancelled" }, detail)
  halts.add(error)
  return error
}

/** What the caller is told of a job that ended with `exit`. `wasInTime` is the word of a worker with a clock of its own. */
export const finalExit = (pool: Pool, { stop }: Job, exit: AnyExit, wasInTime = false): AnyExit => {
  if (stop === undefined) return exit
  // Neither `shutdownNow` nor a timer that was late has a reason to throw away a result that was already there.
  const mayStand = halts.has(stop) || (wasInTime && stop.reason._tag === "TimedOut")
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
