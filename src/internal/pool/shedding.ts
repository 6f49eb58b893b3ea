/**
 * Controlled delay. A queue is standing, not just bursting, once no task has got through it within
 * `target` for a whole `interval`. While it stands, tasks that have waited twice the target are shed.
 */
export class Shedding {
  private readonly target: number
  private readonly interval: number
  private lastCalm = 0

  constructor(settings: { readonly target: number; readonly interval: number }) {
    this.target = settings.target
    this.interval = settings.interval
  }

  /** The queue is empty, or waits for something other than overload: a pause, or the first boot. */
  markCalm(now: number): void {
    this.lastCalm = now
  }

  onStart(waited: number, now: number): void {
    if (waited <= this.target) this.lastCalm = now
  }

  /** Tasks that have waited since before this moment are shed. */
  cutoff(now: number): number {
    return now - this.lastCalm < this.interval ? -Infinity : now - 2 * this.target
  }
}
