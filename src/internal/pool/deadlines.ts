/**
 * What time does to a job: `maxWait` and `shed` before it starts, `timeout` after, and a batch's deadline throughout.
 *
 * Timers are not enough, since a busy thread fires them late. So every road to a start also asks `isOverdue`,
 * and a worker that starts tasks by itself is given `startBy`.
 */
import type { ExecutionError, RejectedError } from "../../errors.ts"
import type { Job } from "./job.ts"
import type { Pool } from "./pool.ts"
import { cancelJob, failIfWaiting } from "./settle.ts"
import type { Shedding } from "./shedding.ts"

export const maxWaitOf = (pool: Pool, job: Job): number =>
  // Time in `beforeExecute` is not waiting.
  job.isPrepared ? Infinity : (job.options.maxWait ?? pool.fixed.maxWait)

const batchEnd = (job: Job): number => job.options.batchDeadline?.at ?? Infinity

export const isPastBatchDeadline = (pool: Pool, job: Job): boolean =>
  job.options.batchDeadline !== undefined && pool.timers.now() > batchEnd(job)

export const isOverdue = (pool: Pool, job: Job, now: number): boolean =>
  now > job.queuedAt + maxWaitOf(pool, job) || now > batchEnd(job)

export const timedOut = (pool: Pool, timeout: number): ExecutionError =>
  pool.executionError(
    { _tag: "TimedOut" },
    `the task was stopped after its timeout of ${timeout} ms. Raise timeout if it needs longer`
  )

/** What an overdue job fails with: whichever of its deadlines came first. */
export const overdueError = (pool: Pool, job: Job): RejectedError | ExecutionError => {
  const { batchDeadline } = job.options
  const waitEnd = job.queuedAt < 0 ? Infinity : job.queuedAt + maxWaitOf(pool, job)
  return batchDeadline !== undefined && batchDeadline.at <= waitEnd
    ? timedOut(pool, batchDeadline.timeout)
    : pool.rejectedError("Expired")
}

/** Sets the last moment at which a worker may start the job. */
export const stampStartBy = (pool: Pool, job: Job): void => {
  if (!pool.timers.isLive || pool.backend.isSharedQueue) return
  const maxWait = maxWaitOf(pool, job)
  // No worker could be quick enough for zero, which asks only that one be free.
  const latest = Math.min(maxWait === 0 ? Infinity : job.queuedAt + maxWait, batchEnd(job))
  job.latestStart = latest === Infinity ? undefined : latest
}

/** Starts the `maxWait` clock of a job that has to wait, unless it is running already. */
export const watchWait = (pool: Pool, job: Job): void => {
  const maxWait = maxWaitOf(pool, job)
  if (maxWait === Infinity) return
  job.deadline ??= pool.timers.at(job.queuedAt + maxWait, () => {
    job.deadline = undefined
    failIfWaiting(pool, job, pool.rejectedError("Expired"))
  })
}

/** Starts the `timeout` clock of a job that has begun. */
export const watchRun = (pool: Pool, job: Job): void => {
  if (job.timeout === Infinity) return
  job.deadline ??= pool.timers.after(job.timeout, () => cancelJob(pool, job, timedOut(pool, job.timeout)))
}

/** Whether a worker's own measurements show that the job ended before any timer should have fired. */
export const wasInTime = (pool: Pool, job: Job, millis: number | undefined, endedAt = Infinity): boolean =>
  pool.timers.isLive && millis !== undefined && millis <= job.timeout && endedAt <= batchEnd(job)

export const shed = (pool: Pool, shedding: Shedding, now: number): void => {
  const { backlog, runState, workers } = pool
  if (runState.isPaused || !workers.hasReady) shedding.markCalm(now)
  const cutoff = shedding.cutoff(now)
  const { oldest } = backlog
  if (oldest === undefined || oldest.queuedAt >= cutoff) return
  const error = pool.rejectedError("Expired", "is overloaded and shed the task. Try again later, or raise maxSize")
  for (const job of backlog.oldestFirst) {
    if (job.queuedAt >= cutoff) break
    failIfWaiting(pool, job, error)
  }
}
