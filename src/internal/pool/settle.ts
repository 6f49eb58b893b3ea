/**
 * The end of every job's road.
 */
import * as Exit from "effect/Exit"
import type { RejectedError } from "../../errors.ts"
import type { AnyExit } from "./backend.ts"
import { report } from "./background.ts"
import { Flag, type Job } from "./job.ts"
import type { Pool } from "./pool.ts"

/** Gives a job its one outcome. It must already be out of whatever held it. */
export const settle = (pool: Pool, job: Job, exit: AnyExit): void => {
  if (exit._tag === "Failure" && job.has(Flag.Forgotten) && !job.has(Flag.Blocked)) report(pool, exit.cause, job)
  if (job.has(Flag.HoldsKey)) pool.backlog.releaseKey(job)
  job.state = "settled"
  job.exit = exit
  job.timer = pool.timers.remove(job.timer)
  job.worker = job.place = undefined
  wake(pool, job)
}

/** Tells whoever waits on the job that its state has changed. */
export const wake = (pool: Pool, job: Job): void => {
  if (job.onExit !== undefined || job.watchers !== undefined) pool.defer(job)
}

export const markBegun = (pool: Pool, job: Job): void => {
  job.flags |= Flag.Begun
  if (job.watchers !== undefined) pool.defer(job)
}

/** Settles a job that never started. */
export const refuse = (pool: Pool, job: Job, error: RejectedError): void => {
  pool.monitor.rejected(job, error.reason._tag)
  settle(pool, job, Exit.fail(error))
}

/** Marks a failure as one that somebody asked for or has been given, so that `onUncaught` is spared it. */
export const acknowledge = (job: Job): void => void (job.flags &= ~Flag.Forgotten)
