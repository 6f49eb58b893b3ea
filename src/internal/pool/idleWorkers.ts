/**
 * Workers without a task: how they wait, and when they leave.
 */
import type { Worker } from "./job.ts"
import type { Pool } from "./pool.ts"

/** The worker stops counting at once. Its fiber, which termination waits for, may take longer. */
export const retire = (pool: Pool, worker: Worker, reason: "retired" | "recycled" | "died" | "startFailed"): void => {
  const index = pool.idle.lastIndexOf(worker)
  if (index >= 0) pool.idle.splice(index, 1)
  pool.spare.delete(worker)
  pool.spent.delete(worker)
  pool.workers.delete(worker.info)
  worker.isGone = true
  pool.monitor.workerStopped(worker.info, reason)
  pool.defer(() => worker.dismiss())
}

/** Finds a place for a worker that has had no task since `since`. */
export const park = (pool: Pool, worker: Worker, since: number = pool.timers.now()): void => {
  worker.job = undefined
  worker.idleSince = since
  if (worker.isGone) return
  if (pool.workers.size > pool.settings.maxSize) retire(pool, worker, "retired")
  else if (worker.runner === undefined) pool.spare.add(worker)
  else if (worker.isSpent) pool.spent.add(worker)
  else pool.idle.push(worker)
}

/** Retires workers without a task, the least useful first, until the pool is down to `size`. */
export const shrink = (pool: Pool, size: number): void => {
  for (const worker of [...pool.spent, ...pool.spare, ...pool.idle]) {
    if (pool.workers.size > size) retire(pool, worker, "retired")
  }
}

/** A worker that booted without a task has been idle since it was started, as a JDK thread would be. */
export const parkBooted = (pool: Pool, worker: Worker): void => {
  park(pool, worker, worker.idleSince)
  pool.idle.sort((a, b) => a.idleSince - b.idleSince)
  pool.keepAliveTimer = pool.timers.remove(pool.keepAliveTimer)
}

const mayExpire = ({ idle, settings, workers }: Pool): boolean =>
  idle.length > 0 && (settings.allowCoreTimeout || workers.size > settings.coreSize)

/** Keeps one timer on the coldest idle worker. Reusing a worker leaves it be: it looks again when it fires. */
export const watchIdle = (pool: Pool): void => {
  if (pool.keepAliveTimer === undefined && mayExpire(pool)) armKeepAlive(pool)
}

const armKeepAlive = (pool: Pool): void => {
  const due = (): number => pool.idle[0].idleSince + pool.settings.keepAlive
  const at = due()
  pool.keepAliveTimer = pool.timers.add(at, () => {
    pool.keepAliveTimer = undefined
    const now = Math.max(at, pool.timers.now())
    while (mayExpire(pool) && due() <= now) retire(pool, pool.idle[0], "retired")
  })
}

export const restartIdleClocks = (pool: Pool): void => {
  pool.keepAliveTimer = pool.timers.remove(pool.keepAliveTimer)
  const now = pool.timers.now()
  for (const worker of [...pool.idle, ...pool.spare]) worker.idleSince = now
}
