/**
 * `maxMemory`, as a worker judges it after each task.
 */
import type { Endpoint } from "../channel/endpoint.ts"

const mebibyte = 2 ** 20
/** A worker that starts this near its limit would pass it with almost any task. */
const nearly = 0.9
/** Garbage alone can take this much between two collections. */
const leastGrowth = 64 * mebibyte

export interface MemoryLimit {
  isExceeded(): boolean
  /** For the pool's log, after its name. */
  readonly warning: string | undefined
}

/** Call it once the worker is ready. Where a fresh worker has no room, the limit is on what it adds from then on. */
export const memoryLimit = ({ memoryInUse, residentMemory }: Endpoint, limit: number): MemoryLimit => {
  if (limit === Infinity) return { isExceeded: () => false, warning: undefined }
  const growth = Math.max(limit, leastGrowth)
  const gauges = [memoryInUse, ...(residentMemory ? [residentMemory] : [])].map((read) => {
    const fresh = read()
    return { read, fresh, most: fresh > nearly * limit ? fresh + growth : limit }
  })
  const crowded = gauges.findLast(({ most }) => most !== limit)
  const [asked, fresh, added] = [limit, crowded?.fresh ?? 0, growth].map(
    (bytes) => `${Math.round(bytes / mebibyte)} MiB`
  )
  return {
    isExceeded: () => gauges.some(({ most, read }) => read() > most),
    warning:
      crowded &&
      `has a maxMemory of ${asked}, but a fresh worker already takes ${fresh}. ` +
        `It replaces a worker that has grown by ${added} instead. Raise maxMemory`
  }
}
