/**
 * Changing a running pool.
 */
import * as check from "../check.ts"
import type { Changes } from "../model.ts"
import { warnOnce } from "../pool/background.ts"
import { recallAll } from "../pool/offers.ts"
import type { Pool } from "../pool/pool.ts"
import { restartIdleClocks, shrink } from "../pool/idleWorkers.ts"
import { revise } from "../pool/settings.ts"
import { spawnSpare } from "../pool/spawn.ts"

export const warnIfMaxIsUnreachable = (pool: Pool): void => {
  const { coreSize, maxSize, queueCapacity } = pool.settings
  if (queueCapacity !== Infinity || pool.fixed.isEager || maxSize <= Math.max(coreSize, 1)) return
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
  const after = (pool.settings = revise(before, changes, pool.fixed.queue))
  // As in the JDK, a lower maximum retires idle workers at once; these changes only restart their clocks.
  if (
    after.coreSize < before.coreSize ||
    after.keepAlive < before.keepAlive ||
    (after.allowCoreTimeout && !before.allowCoreTimeout)
  ) {
    restartIdleClocks(pool)
  }
  if (pool.workers.size > after.maxSize) {
    recallAll(pool)
    shrink(pool, after.maxSize)
  }
  warnIfMaxIsUnreachable(pool)
}

/** Starts missing core workers, `most` at most, and gives how many. */
export const prestart = (pool: Pool, most: number): number => {
  const count = pool.state === "running" ? Math.max(0, Math.min(most, pool.settings.coreSize - pool.workers.size)) : 0
  for (let i = 0; i < count; i++) spawnSpare(pool)
  return count
}

export const pause = (pool: Pool): void => {
  if (pool.state !== "running") return
  pool.isPaused = true
  recallAll(pool)
}

export const resume = (pool: Pool): void => {
  if (pool.isPaused) pool.lastCalm = pool.timers.now()
  pool.isPaused = false
}
