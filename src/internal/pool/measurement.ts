/**
 * What the tasks that finished during a stretch of time say about the limit that they ran under.
 */

/** The logarithm of a ratio, and its standard error. */
export interface Estimate {
  readonly value: number
  readonly error: number
}

class Moments {
  count = 0
  private sum = 0
  private squares = 0

  add(value: number): void {
    this.count++
    this.sum += value
    this.squares += value * value
  }

  get mean(): number {
    return this.sum / Math.max(this.count, 1)
  }

  get meanSquare(): number {
    return this.squares / Math.max(this.count, 1)
  }

  /** The variance of the mean. */
  get uncertainty(): number {
    return Math.max(this.meanSquare - this.mean ** 2, 0) / Math.max(this.count - 1, 1)
  }
}

/** Added to each running time, since a coarse clock gives zero, which has no logarithm. */
const tick = 0.001

export class Measurement {
  readonly since: number
  /** The most tasks that ran at once. */
  peak = 0
  private readonly all = new Moments()
  private readonly successes = new Moments()
  private readonly logSuccesses = new Moments()
  private running = 0
  private waiting = 0

  constructor(since: number) {
    this.since = since
  }

  add(millis: number, succeeded: boolean, running: number, isWorkWaiting: boolean): void {
    const time = Math.max(millis, 0) + tick
    this.all.add(time)
    this.running += running
    if (running > this.peak) this.peak = running
    if (isWorkWaiting) this.waiting++
    if (!succeeded) return
    this.successes.add(time)
    this.logSuccesses.add(Math.log(time))
  }

  get count(): number {
    return this.all.count
  }

  get successCount(): number {
    return this.successes.count
  }

  /** How many tasks ran at once, on average. */
  get concurrency(): number {
    return this.running / this.count
  }

  /** The mean running time, of the successes if failures are quicker. */
  get latency(): number {
    return Math.max(this.all.mean, this.successes.mean)
  }

  /** About how long the tasks that are running at any one moment take. Long ones are more often among them. */
  get turnover(): number {
    return Math.min(this.all.meanSquare / this.all.mean, 8 * this.latency)
  }

  /** Whether `slots` held work back: some was waiting, and they spent their time on tasks and not between them. */
  isLimitedBy(slots: number, now: number): boolean {
    return this.waiting >= 0.75 * this.count && this.all.mean * this.count >= 0.5 * slots * (now - this.since)
  }

  get isFailingFast(): boolean {
    return this.successCount < this.count / 2 && this.all.mean < 0.75 * this.successes.mean
  }

  /** The standard error of what this measurement adds to `slowdownFrom`. */
  get error(): number {
    const failures = 1 - this.successCount / this.count
    return Math.sqrt(this.logSuccesses.uncertainty + failures / this.successCount)
  }

  /** How much more a success costs than it did in `other`. Needing twice the attempts is like taking twice as long. */
  slowdownFrom(other: Measurement): Estimate {
    const [mine, theirs] = [this.successes, other.successes]
    const ofMeans = Math.log(mine.mean / theirs.mean)
    const leeway = 1.5 * Math.sqrt(mine.uncertainty / mine.mean ** 2 + theirs.uncertainty / theirs.mean ** 2)
    // The geometric mean is far steadier when short and long tasks mix. But it misses a delay that falls on few
    // tasks, as the wait for a core does, so it is believed only as far as the arithmetic mean allows.
    const ofLogs = this.logSuccesses.mean - other.logSuccesses.mean
    const time = Math.min(Math.max(ofLogs, ofMeans - leeway), ofMeans + leeway)
    const attempts = Math.log(this.count / mine.count / (other.count / theirs.count))
    return { value: time + attempts, error: Math.hypot(this.error, other.error) }
  }
}
