/**
 * How far each kind of `growth` lets a pool go.
 */
import type { TaskOutcome } from "./observed.ts"
import type { Pool } from "./pool.ts"

/** How many workers are started before any task has to queue. */
export const eagerSizeOf = (pool: Pool): number =>
  pool.fixed.growth === "whenFull" ? Math.max(pool.settings.coreSize, 1) : pool.limit

/**
 * How many more tasks the adaptive limit lets start; below zero just after it has fallen. The workers above it
 * stay idle until `keepAlive`, since the controller tries a higher limit again long before that.
 */
export const headroomOf = ({ adaptive, workers }: Pool): number =>
  adaptive === undefined ? Infinity : adaptive.limit * workers.concurrency - workers.active

const isWorkWaiting = ({ backlog, consumers, held, waitingRoom }: Pool): boolean => {
  if (backlog.runnable + backlog.offered + waitingRoom.size + held.size > 0) return true
  for (const countWaiting of consumers) if (countWaiting() > 0) return true
  return false
}

/** Tells the controller of a task that still holds its place. Gives whether the limit has changed. */
export const measure = (pool: Pool, outcome: TaskOutcome, millis: number, now: number): boolean => {
  const { adaptive, held, monitor, workers } = pool
  if (adaptive === undefined || outcome === "cancelled") return false
  if (monitor.takeSaturation()) adaptive.recordRefusal(now)
  return adaptive.record(now, millis, outcome === "succeeded", workers.active - held.size, isWorkWaiting(pool))
}
