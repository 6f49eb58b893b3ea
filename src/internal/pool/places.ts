/**
 * How a job comes to count as sent to its worker and as running, and how it gives its place up again.
 */
import type { Runner } from "./backend.ts"
import { watchWait } from "./deadlines.ts"
import { retireIfSurplus } from "./idleWorkers.ts"
import { type Job, unplaced, type Worker } from "./job.ts"
import type { Pool } from "./pool.ts"
import { clearDeadline, markBegun } from "./settle.ts"

/** A job that its worker may yet find overdue counts as started only once the worker says so. */
export const markSent = (pool: Pool, job: Job, worker: Worker, runner: Runner, now: number): void => {
  const isRunning = job.startBy === Infinity
  job.become({ _tag: isRunning ? "Running" : "Sent", worker, runner, sentAt: now })
  if (!isRunning) return watchWait(pool, job)
  clearDeadline(pool, job)
  countStart(pool, job, now)
  // No worker will say when this one begins.
  if (!job.isWatched) markBegun(pool, job)
}

/** The job has proved to have started. */
export const markRunning = (pool: Pool, job: Job): void => {
  const { state } = job
  if (state._tag !== "Sent") return
  job.state = { _tag: "Running", worker: state.worker, runner: state.runner, sentAt: state.sentAt }
  countStart(pool, job, state.sentAt)
}

const countStart = (pool: Pool, job: Job, sentAt: number): void => {
  const waited = sentAt - job.queuedAt
  pool.shedding?.onStart(waited, sentAt)
  pool.monitor.started(job, waited)
}

/** Frees the job's place. The worker goes on to its first offer without being told. */
export const vacate = (pool: Pool, job: Job, worker: Worker, now: number): void => {
  job.become(unplaced)
  worker.stopping?.delete(job)
  if (worker.stopping?.size === 0) worker.stopping = undefined
  const next = worker.offers.shift()
  if (next?.state._tag === "Offered") {
    pool.backlog.offered--
    pool.backlog.leave(next)
    pool.workers.replace(worker, job, next)
    return markSent(pool, next, worker, next.state.runner, now)
  }
  pool.workers.vacate(worker, job, now, pool.last.arrival)
  pool.addressed.reconsider(worker)
  retireIfSurplus(pool, worker)
}
