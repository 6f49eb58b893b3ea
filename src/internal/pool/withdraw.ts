/**
 * Taking a job out of the pool before it starts, and the two reasons that time gives for it.
 */
import type { RejectedError } from "../../errors.ts"
import type { Link } from "../collections/chain.ts"
import type { Job } from "./job.ts"
import { recallOne } from "./offers.ts"
import type { Pool } from "./pool.ts"
import { park } from "./idleWorkers.ts"
import { refuse } from "./settle.ts"

/** Frees the job's place, for the caller to settle it. False if it has started. */
export const withdraw = (pool: Pool, job: Job): boolean => {
  switch (job.state) {
    case "new":
      return true
    case "delayed":
      return pool.delayed.delete(job)
    case "blocked":
      pool.blocked.remove(job.place as Link<Job>)
      return true
    case "held":
      park(pool, job.worker!)
      job.worker = undefined
      return true
    case "offered":
    case "keyed":
    case "queued":
    case "returned":
      if (job.state === "offered" && !recallOne(job)) return false
      pool.backlog.remove(job)
      return true
    default:
      return false
  }
}

/** Fails a job that has not started. False if it has. */
export const turnAway = (pool: Pool, job: Job, error: RejectedError): boolean => {
  if (!withdraw(pool, job)) return false
  refuse(pool, job, error)
  return true
}

/** Starts the `maxWait` clock of a job that has to wait, unless it is running already. */
export const watchWait = (pool: Pool, job: Job): void => {
  const maxWait = job.options.maxWait ?? pool.fixed.maxWait
  if (maxWait !== Infinity) job.timer ??= pool.timers.add(job.since + maxWait, expiry(pool, job))
}

const expiry = (pool: Pool, job: Job) => (): unknown => turnAway(pool, job, pool.rejectedError("Expired"))

/** Whether `maxWait` has passed while the event loop was too busy to fire its timer. */
export const isOverdue = (job: Job, now: number): boolean => job.timer !== undefined && job.timer.value.at < now

/**
 * Controlled delay. A queue is standing, not just bursting, once no task has got through it within
 * `target` for a whole `interval`. While it stands, tasks that have waited twice the target are shed.
 */
export const shed = (pool: Pool): void => {
  const { interval, target } = pool.fixed.shed!
  const now = pool.timers.now()
  // Waiting out a pause or the first boot is not overload.
  if (pool.isPaused || !pool.hasReadyWorker) pool.lastCalm = now
  if (now - pool.lastCalm < interval) return
  let error: RejectedError | undefined
  for (const job of pool.backlog.arrivals) {
    if (now - job.since <= 2 * target) break
    turnAway(
      pool,
      job,
      (error ??= pool.rejectedError("Expired", "is overloaded and shed the task. Try again later, or raise maxSize"))
    )
  }
}
