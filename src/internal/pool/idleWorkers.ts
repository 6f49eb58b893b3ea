/**
 * When workers leave: at the end of their keep-alive, and when the pool has too many.
 */
import type { ExecutionError, RejectedError } from "../../errors.ts"
import type { Worker } from "./job.ts"
import type { Event } from "./observed.ts"
import type { Pool } from "./pool.ts"
import { failIfWaiting } from "./settle.ts"

/** What the job of a `broadcast` fails with if its worker leaves first. */
export const workerGone = (pool: Pool): RejectedError =>
  pool.rejectedError("Discarded", "no longer has the worker that the task was for")

/** The worker stops counting at once. Its fiber, which termination waits for, may take longer. */
export const retire = (
  pool: Pool,
  worker: Worker,
  reason: Extract<Event, { _tag: "WorkerStopped" }>["reason"],
  startFailure?: ExecutionError
): void => {
  pool.workers.remove(worker, startFailure)
  for (const job of pool.addressed.of(worker)) failIfWaiting(pool, job, workerGone(pool))
  pool.monitor.workerStopped(worker.info, reason)
  pool.outbox.defer(() => worker.dismiss())
}

/** Retires workers without a task, the least useful first, until the pool is down to `size`. */
export const shrink = (pool: Pool, size: number): void => {
  const { workers } = pool
  while (workers.staying > size && workers.mostDispensable !== undefined)
    retire(pool, workers.mostDispensable, "retired")
}

/** After `maxSize` was lowered, the first busy workers to finish a task take no other, and leave with their last. */
export const retireIfSurplus = (pool: Pool, worker: Worker): void => {
  if (pool.workers.staying > pool.settings.maxSize) pool.workers.seal(worker, "retired")
  if (worker.leavingAs === "retired" && worker.jobs.length === 0 && !worker.isGone) retire(pool, worker, "retired")
}

/** The idle worker whose keep-alive ends first, unless the pool keeps all that it has. */
const nextToExpire = ({ settings, workers }: Pool): Worker | undefined =>
  settings.allowCoreTimeout || workers.size > settings.coreSize ? workers.coldestIdle : undefined

const retireExpired = (pool: Pool, now: number): void => {
  for (let worker = nextToExpire(pool); worker !== undefined; worker = nextToExpire(pool)) {
    if (worker.idleSince + pool.settings.keepAlive > now) return
    retire(pool, worker, "retired")
  }
}

export const clearIdleTimer = (pool: Pool): void => {
  pool.timers.remove(pool.idleTimer)
  pool.idleTimer = undefined
}

/** Keeps one timer on the coldest idle worker. Reusing a worker leaves it be: it looks again when it fires. */
export const watchIdle = (pool: Pool): void => {
  const worker = pool.idleTimer === undefined ? nextToExpire(pool) : undefined
  if (worker === undefined) return
  const at = worker.idleSince + pool.settings.keepAlive
  pool.idleTimer = pool.timers.at(at, () => {
    pool.idleTimer = undefined
    retireExpired(pool, Math.max(at, pool.timers.now()))
  })
}
