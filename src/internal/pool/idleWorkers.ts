/**
 * When workers leave: at the end of their keep-alive, and when the pool has too many.
 */
import type { ExecutionError, RejectedError } from "../../errors.ts"
import type { Event } from "./observed.ts"
import type { Pool } from "./pool.ts"
import { failIfWaiting } from "./settle.ts"
import type { Worker } from "./job.ts"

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

const mayExpire = ({ settings, workers }: Pool): boolean =>
  (settings.allowCoreTimeout || workers.size > settings.coreSize) && workers.coldestIdle !== undefined

export const clearIdleTimer = (pool: Pool): void => {
  pool.timers.remove(pool.idleTimer)
  pool.idleTimer = undefined
}

/** Keeps one timer on the coldest idle worker. Reusing a worker leaves it be: it looks again when it fires. */
export const watchIdle = (pool: Pool): void => {
  if (pool.idleTimer !== undefined || !mayExpire(pool)) return
  const due = (): number => pool.workers.coldestIdle!.idleSince + pool.settings.keepAlive
  const at = due()
  pool.idleTimer = pool.timers.at(at, () => {
    pool.idleTimer = undefined
    const now = Math.max(at, pool.timers.now())
    while (mayExpire(pool) && due() <= now) retire(pool, pool.workers.coldestIdle!, "retired")
  })
}
