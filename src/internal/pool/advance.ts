/**
 * What follows from any change: runnable jobs meet free workers, and waiting submitters get room.
 * Keeping this in one place is what makes "while work is queued, some worker is running or starting" hold.
 */
import { unblock } from "./admission.ts"
import { assign } from "./dispatch.ts"
import { windDown } from "./lifecycle.ts"
import { share } from "./offers.ts"
import type { Pool } from "./pool.ts"
import { retire, watchIdle } from "./idleWorkers.ts"
import { refuse } from "./settle.ts"
import { spawnSpare } from "./spawn.ts"
import { isOverdue, shed } from "./withdraw.ts"

const feedIdleWorkers = (pool: Pool, now: number | undefined): void => {
  const { backlog, idle } = pool
  while (idle.length > 0 && (backlog.runnable > 0 || share(pool))) {
    const job = backlog.take()
    now ??= pool.timers.now()
    backlog.leave(job)
    if (isOverdue(job, now)) refuse(pool, job, pool.rejectedError("Expired"))
    else assign(pool, idle.pop()!, job, now)
  }
}

/** After a resize, a resume, a freed key or a lost worker, queued jobs may be owed workers. */
const startMissingWorkers = (pool: Pool): void => {
  const { backlog, settings } = pool
  const size = pool.fixed.isEager ? settings.maxSize : Math.max(settings.coreSize, 1)
  while (pool.workers.size < size && pool.spare.size < backlog.runnable + backlog.offered) spawnSpare(pool)
}

/** One at a time, so that workers which wear out together do not all boot together. */
const recycle = (pool: Pool): void => {
  const { successor } = pool
  if (successor !== undefined && successor.runner === undefined && !successor.isGone) return
  const [worker] = pool.spent
  retire(pool, worker, "recycled")
  if (pool.state === "running" || pool.backlog.size > 0) pool.successor = spawnSpare(pool)
}

export const advance = (pool: Pool, now: number | undefined): void => {
  if (pool.fixed.shed !== undefined && pool.backlog.size > 0) shed(pool)
  if (pool.spent.size > 0) recycle(pool)
  do {
    if (pool.isPaused) continue
    feedIdleWorkers(pool, now)
    startMissingWorkers(pool)
  } while (pool.blocked.size > 0 && unblock(pool))
  if (pool.idleWatchers.size > 0 && pool.isQuiet) {
    for (const watcher of pool.idleWatchers) pool.defer(watcher)
    pool.idleWatchers.clear()
  }
  if (pool.state !== "running") windDown(pool)
  watchIdle(pool)
}
