/**
 * Look-ahead, the pool's half: which queued jobs are lined up on which worker. An offered job is still
 * in the backlog, and stays within reach until its worker has claimed it.
 */
import { maxWaitOf, stampStartBy } from "./deadlines.ts"
import { headroomOf } from "./growth.ts"
import type { Job, Worker } from "./job.ts"
import type { Pool } from "./pool.ts"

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
  if (worker.jobs.length < workers.concurrency || !worker.takesTasks || !allowsOffers(pool)) return
  if (headroomOf(pool) < 0 || pool.pinned.has(worker.info)) return
  const wanted = Math.min(depth, Math.ceil((backlog.runnable + backlog.offered) / workers.size))
  const runner = worker.runner!
  while (worker.offers.length < wanted && backlog.runnable > 0 && runner.wantsOffers) {
    const job = backlog.take()
    stampStartBy(pool, job)
    if (!isOfferable(pool, job) || turnedDown.has(job) || !runner.offer!(job)) {
      turnedDown.add(job)
      return backlog.putFirst(job)
    }
    backlog.lend()
    job.holder = pool.onOffer
    job.worker = worker
    worker.offers.push(job)
  }
}

/** Takes offers back until `keep` are left. It works from the far end, so the worker never meets a gap. */
export const recallOffers = (pool: Pool, { offers, runner }: Worker, keep = 0): void => {
  while (offers.length > keep && runner!.recall(offers[offers.length - 1])) {
    const job = offers.pop()!
    job.worker = undefined
    pool.backlog.reclaim()
    pool.backlog.putFirst(job)
  }
}

export const recallAllOffers = (pool: Pool): void => {
  if (pool.backlog.offered > 0) for (const worker of pool.workers.values()) recallOffers(pool, worker)
}

/** Takes back half of one worker's offers for a worker that is free. False if there were none to take. */
export const shareOffers = (pool: Pool): boolean => {
  if (pool.backlog.offered === 0) return false
  for (const worker of pool.workers.values()) {
    recallOffers(pool, worker, worker.offers.length >> 1)
    if (pool.backlog.runnable > 0) return true
  }
  return false
}

/** Takes one offer out of the pool. False if its worker has claimed it. */
export const withdrawOffer = (pool: Pool, job: Job): boolean => {
  const { offers, runner } = job.worker!
  if (!runner!.recall(job)) return false
  offers.splice(offers.indexOf(job), 1)
  job.worker = undefined
  pool.backlog.reclaim()
  pool.backlog.leave(job)
  return true
}

/** The worker's first offer, which it has gone on to by itself. */
export const takeFirstOffer = (pool: Pool, worker: Worker): Job => {
  const job = worker.offers.shift()!
  pool.backlog.reclaim()
  pool.backlog.leave(job)
  return job
}
