/**
 * When a worker that has run out of tasks watches for the next, instead of going to sleep. Nothing else spins.
 *
 * Waking a thread takes longer than a short task, so a caller that asks again the moment it has its answer is served
 * several times faster by a worker that is still awake. Any other spin is CPU time lost. So a worker spins only if its
 * last few waits would each have ended within one. It can tell that of a wait which it slept through too, and so never
 * spins to find out.
 */

/** The longest spin, in milliseconds: enough for the parent to wake up and answer. */
const spinMillis = 0.06
/** How many waits in a row must have been short. */
const shortWaitsNeeded = 3
/** A wait that is slept through also holds this thread's own wake-up, which a spin would have spared. */
const wakeUpMillis = 0.04

/** Taken now, since a test's fake clock would never end a spin. */
const clock = performance

export class Spinner {
  private readonly hasSpareCore: () => boolean
  private shortWaits = 0
  private asleepSince: number | undefined = undefined

  /** Without a core to spare, a spin would hold up the very thread that it waits for. */
  constructor(hasSpareCore: () => boolean) {
    this.hasSpareCore = hasSpareCore
  }

  /** The worker has nothing to do. Gives true if it has spun until something `hasArrived`. */
  spin(hasArrived: () => boolean): boolean {
    const start = clock.now()
    if (this.shortWaits < shortWaitsNeeded || !this.hasSpareCore()) {
      this.asleepSince = start
      return false
    }
    do if (hasArrived()) return true
    while (clock.now() - start < spinMillis)
    this.shortWaits = 0
    return false
  }

  /** Something has woken the worker. */
  woke(now: number): void {
    if (this.asleepSince === undefined) return
    this.shortWaits = now - this.asleepSince < spinMillis + wakeUpMillis ? this.shortWaits + 1 : 0
    this.asleepSince = undefined
  }
}
