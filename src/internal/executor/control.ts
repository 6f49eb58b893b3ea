/**
 * Changing a running pool.
 */
import * as check from "../options/check.ts"
import { warnOnce } from "../pool/hooks.ts"
import { clearIdleTimer, shrink } from "../pool/idleWorkers.ts"
import type { Job } from "../pool/job.ts"
import type { Pool } from "../pool/pool.ts"
import { reclaimAllOffers } from "../pool/reclaim.ts"
import { type Changes, revise } from "../pool/settings.ts"
import { withdrawOnRequest } from "../pool/settle.ts"
import { spawn } from "../pool/spawn.ts"

export const warnIfMaxIsUnreachable = (pool: Pool): void => {
  const { coreSize, maxSize, queueCapacity } = pool.settings
  if (queueCapacity !== Infinity || pool.fixed.growth !== "whenFull" || maxSize <= Math.max(coreSize, 1)) return
  warnOnce(
    pool,
    "unreachable",
    `can never reach maxSize ${maxSize}: it grows beyond coreSize ${coreSize} only when the queue is full, ` +
      `and the queue is unbounded. Bound the queue, or set growth: "eager"`
  )
}

/** Throws `InvalidOptionsError` before it changes anything. */
export const configure = (pool: Pool, changes: Changes<unknown, unknown>): void => {
  check.knownFields(changes, [
    "coreSize",
    "maxSize",
    "keepAlive",
    "allowCoreTimeout",
    "queueCapacity",
    "onRejected",
    "spawn"
  ])
  const before = pool.settings
  const after = revise(before, changes, pool.fixed.queue)
  pool.reconfigure(after)
  // As in the JDK, a lower maximum retires idle workers at once; these changes only restart their clocks.
  if (
    after.coreSize < before.coreSize ||
    after.keepAlive < before.keepAlive ||
    (after.allowCoreTimeout && !before.allowCoreTimeout)
  ) {
    clearIdleTimer(pool)
    pool.workers.restartIdleClocks(pool.timers.now())
  }
  if (pool.workers.size > after.maxSize) {
    reclaimAllOffers(pool)
    shrink(pool, after.maxSize)
  }
  warnIfMaxIsUnreachable(pool)
}

/** Starts missing core workers, `most` at most, and gives how many. */
export const prestart = (pool: Pool, most: number): number => {
  const count = pool.runState.isRunning ? Math.max(0, Math.min(most, pool.settings.coreSize - pool.workers.size)) : 0
  for (let i = 0; i < count; i++) spawn(pool)
  return count
}

/** Gives the queued jobs, each failed with `Discarded`. An offer that its worker has just claimed is no longer one. */
export const drainQueue = (pool: Pool): Array<Job> => {
  reclaimAllOffers(pool)
  const error = pool.rejectedError("Discarded", "gave the task back to the caller of drainQueue before it started")
  return pool.backlog.toArray().filter((job) => withdrawOnRequest(pool, job, error))
}

export const pause = (pool: Pool): void => {
  if (!pool.runState.isRunning) return
  pool.runState.isPaused = true
  reclaimAllOffers(pool)
}

export const resume = (pool: Pool): void => {
  if (!pool.runState.isPaused) return
  pool.runState.isPaused = false
  pool.shedding?.markCalm(pool.timers.now())
  // Under `callerRuns` they waited for nothing more.
  for (const job of pool.waitingRoom.toArray()) pool.outbox.wake(job)
}
