/**
 * Taking back what a worker has not claimed. Deaths, recycling, stopping a task, withdrawal, pausing, sharing work out
 * and shutdown all come here, and the claim alone decides.
 */
import { watchWait } from "./deadlines.ts"
import { workerGone } from "./idleWorkers.ts"
import { type Job, type OnWorker, unplaced, type Worker } from "./job.ts"
import { vacate } from "./places.ts"
import type { Pool } from "./pool.ts"
import { settleUnstarted } from "./settle.ts"

/** True if the job has not started and now never will on its worker. One that is in a hook stays where it is. */
const recall = (job: Job): boolean => {
  const { state } = job
  return state._tag === "Held" || ("runner" in state && state.runner.recall(job))
}

/** Puts a job that has a place on the worker, and will not start there, back at the front of the queue. */
export const requeue = (pool: Pool, job: Job, worker: Worker): void => {
  const { addressee } = job.options
  vacate(pool, job, worker, pool.timers.now())
  job.hasBegun = false
  if (job.stop !== undefined) return settleUnstarted(pool, job, job.stop)
  if (addressee === undefined) pool.backlog.readmit(job, pool.settings.queueCapacity)
  else if (worker.isGone) return settleUnstarted(pool, job, workerGone(pool))
  else pool.addressed.add(job, worker)
  watchWait(pool, job)
}

/**
 * Returns the worker's unclaimed jobs to the queue, but leaves the first `keep` of its places and offers. It works from
 * the far end, so the worker never meets a gap.
 */
export const reclaim = (pool: Pool, worker: Worker, keep = 0): void => {
  const { jobs, offers } = worker
  while (offers.length > 0) {
    const job = offers[offers.length - 1]
    // Tasks are claimed in order, so a claimed offer has no unclaimed job before it.
    if (jobs.length + offers.length <= keep || !recall(job)) return
    offers.pop()
    pool.backlog.offered--
    pool.backlog.putFirst(job)
  }
  for (let i = jobs.length - 1; i >= keep; i--) if (recall(jobs[i])) requeue(pool, jobs[i], worker)
}

export const reclaimOffers = (pool: Pool, worker: Worker, keep = 0): void =>
  reclaim(pool, worker, worker.jobs.length + keep)

export const reclaimAllOffers = (pool: Pool): void => {
  if (pool.backlog.offered > 0) for (const worker of pool.workers.values()) reclaimOffers(pool, worker)
}

/** A job that has been given to `beforeExecute` keeps its place on a worker that is ready until its hooks have ended. */
export const withdrawFromWorker = (pool: Pool, job: Job, state: OnWorker): boolean => {
  const { worker } = state
  if (state._tag === "Preparing") state.interrupt()
  else if (!recall(job)) return false
  else if (state._tag === "Offered") {
    worker.offers.splice(worker.offers.indexOf(job), 1)
    pool.backlog.offered--
    pool.backlog.leave(job)
    job.state = unplaced
  } else if (state._tag === "Held" || !job.isPrepared) vacate(pool, job, worker, pool.timers.now())
  return true
}
