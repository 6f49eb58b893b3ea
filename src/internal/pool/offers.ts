/**
 * Look-ahead, the pool's half: which queued jobs are lined up on which worker. An offered job is still
 * in the backlog, and stays within reach until its worker has claimed it.
 */
import { maxWaitOf, stampStartBy } from "./deadlines.ts"
import { headroomOf } from "./growth.ts"
import type { Job, Worker } from "./job.ts"
import type { Pool } from "./pool.ts"
import { reclaim, reclaimOffers } from "./reclaim.ts"

/** Whether a job may start without a word from the pool. */
const allowsOffers = ({ backlog, fixed, runState, settings, workers }: Pool): boolean =>
  // Any other order may put a later arrival first.
  backlog.isFifo &&
  fixed.hooks.beforeExecute === undefined &&
  fixed.hooks.afterExecute === undefined &&
  !runState.isPaused &&
  workers.staying <= settings.maxSize

// A stream's reader is connected only when it starts, and a `maxWait` of zero has no `startBy`.
const isOfferable = (pool: Pool, job: Job): boolean => job.output === undefined && maxWaitOf(pool, job) > 0

/** The jobs that a worker has turned down, so that their payloads are not encoded at every refill. */
const turnedDown = new WeakSet<Job>()

/** Lines jobs up behind those in the worker's places, up to `depth` and no more than its share. */
export const refill = (pool: Pool, worker: Worker, depth: number): void => {
  const { backlog, workers } = pool
  const runner = worker.openRunner
  if (worker.jobs.length < workers.concurrency || runner === undefined || !allowsOffers(pool)) return
  if (headroomOf(pool) < 0 || pool.addressed.has(worker)) return
  const wanted = Math.min(depth, Math.ceil((backlog.runnable + backlog.offered) / workers.size))
  while (worker.offers.length < wanted && backlog.runnable > 0 && runner.wantsOffers) {
    const job = backlog.take()
    stampStartBy(pool, job)
    if (!isOfferable(pool, job) || turnedDown.has(job) || !runner.offer?.(job)) {
      turnedDown.add(job)
      return backlog.putFirst(job)
    }
    backlog.offered++
    job.state = { _tag: "Offered", worker, runner }
    worker.offers.push(job)
  }
}

/** Takes back half of one worker's offers, for a worker that is free. */
export const shareOffers = (pool: Pool): void => {
  if (pool.backlog.offered === 0) return
  for (const worker of pool.workers.values()) {
    reclaimOffers(pool, worker, worker.offers.length >> 1)
    if (pool.backlog.runnable > 0) return
  }
}

/** A worker that has run dry takes half of another's places, if that one has not got to them. */
export const sharePlaces = (pool: Pool, from: Iterable<Worker>): void => {
  if (pool.workers.concurrency === 1 || pool.workers.warmestIdle === undefined) return
  for (const worker of from) {
    if (pool.backlog.runnable > 0) return
    reclaim(pool, worker, (worker.jobs.length + 1) >> 1)
  }
}
