/**
 * Look-ahead, the pool's half: which queued jobs are lined up on which worker. An offered job is still
 * in the backlog, and stays within reach until its worker has claimed it.
 */
import { Flag, type Job, type Worker } from "./job.ts"
import type { Pool } from "./pool.ts"

/** Whether a job may start without a word from the pool. */
const allowsOffers = ({ backlog, fixed, isPaused, settings, workers }: Pool): boolean =>
  backlog.discipline.isFifo === true &&
  fixed.hooks.beforeExecute === undefined &&
  fixed.hooks.afterExecute === undefined &&
  fixed.shed === undefined &&
  !isPaused &&
  workers.size <= settings.maxSize

// A job with a `maxWait` must never start late, and only the pool has the clock to tell.
const isOfferable = (job: Job): boolean =>
  job.timer === undefined && job.options.key === undefined && job.output === undefined && !job.has(Flag.Unofferable)

/** Lines jobs up behind the worker's current one, up to `depth` and no more than its share. */
export const refill = (pool: Pool, worker: Worker, depth: number): void => {
  const { backlog } = pool
  if (worker.job?.state !== "running" || worker.job.stop !== undefined || worker.isSpent || !allowsOffers(pool)) return
  const wanted = Math.min(depth, Math.ceil((backlog.runnable + backlog.offered) / pool.workers.size))
  while (worker.offers.length < wanted && backlog.runnable > 0 && worker.runner!.wantsOffers) {
    const job = backlog.take()
    if (!isOfferable(job) || !worker.runner!.offer!(job)) {
      job.flags |= Flag.Unofferable
      return backlog.putFirst(job)
    }
    backlog.lend(job)
    job.worker = worker
    worker.offers.push(job)
  }
}

/** Takes offers back until `keep` are left. It works from the far end, so the worker never meets a gap. */
export const recall = (pool: Pool, { offers, runner }: Worker, keep = 0): void => {
  while (offers.length > keep && runner!.recall(offers[offers.length - 1])) pool.backlog.putFirst(offers.pop()!)
}

export const recallAll = (pool: Pool): void => {
  for (const worker of pool.workers.values()) recall(pool, worker)
}

/** Takes back half of one worker's offers for a worker that is idle. False if there were none to take. */
export const share = (pool: Pool): boolean => {
  if (pool.backlog.offered === 0) return false
  for (const worker of pool.workers.values()) {
    recall(pool, worker, worker.offers.length >> 1)
    if (pool.backlog.runnable > 0) return true
  }
  return false
}

/** Takes one offer back. False if the worker has claimed it. */
export const recallOne = (job: Job): boolean => {
  const { offers, runner } = job.worker!
  if (!runner!.recall(job)) return false
  offers.splice(offers.indexOf(job), 1)
  return true
}
