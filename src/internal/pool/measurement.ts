/**
 * What the tasks that finished during a stretch of time say about the limit that they ran under.
 */

/** The logarithm of a ratio, and its standard error. */
export interface Estimate {
  readonly value: number
  readonly error: number
}

/** How much single running times differ: the relative variance that each adds to two kinds of mean. */
export interface Noise {
  readonly ofMean: number
  readonly ofTypical: number
}

/** Quick to rise and slow to fall, since a short measurement may hold none of the rare long tasks. */
export const blend = (usual: Noise, latest: Noise): Noise => {
  const mix = (old: number, fresh: number): number => old + (fresh - old) / (fresh > old ? 2 : 10)
  return { ofMean: mix(usual.ofMean, latest.ofMean), ofTypical: mix(usual.ofTypical, latest.ofTypical) }
}

class Samples {
  count = 0
  sum = 0
  private last = 0
  private squaredSteps = 0

  add(value: number): void {
    if (this.count > 0) this.squaredSteps += (value - this.last) ** 2
    this.count++
    this.sum += value
    this.last = value
  }

  get mean(): number {
    return this.sum / Math.max(this.count, 1)
  }

  /** Taken from the steps between neighbours, so that a lasting change of level does not count as noise. */
  get relativeVariance(): number {
    return this.count < 2 ? 0 : this.squaredSteps / (2 * (this.count - 1) * this.mean ** 2)
  }
}

/** Added to each running time, since a coarse clock gives zero, which is in no ratio to anything. */
const tick = 0.001

export class Measurement {
  readonly since: number
  /** The most tasks that ran at once. */
  peak = 0
  private readonly usualNoise: Noise
  private readonly all = new Samples()
  private readonly successes = new Samples()
  private readonly rootsOfSuccesses = new Samples()
  private runningSum = 0
  private waitingCount = 0

  constructor(since: number, usualNoise: Noise) {
    this.since = since
    this.usualNoise = usualNoise
  }

  add(millis: number, succeeded: boolean, running: number, isWorkWaiting: boolean): void {
    const time = millis > 0 ? millis + tick : tick
    this.all.add(time)
    this.runningSum += running
    if (running > this.peak) this.peak = running
    if (isWorkWaiting) this.waitingCount++
    if (!succeeded) return
    this.successes.add(time)
    this.rootsOfSuccesses.add(Math.sqrt(time))
  }

  get count(): number {
    return this.all.count
  }

  get successCount(): number {
    return this.successes.count
  }

  /** How many tasks ran at once, on average. */
  get concurrency(): number {
    return this.runningSum / this.count
  }

  /** The mean running time, which quick failures do not lower. */
  get latency(): number {
    return Math.max(this.all.mean, this.successes.mean)
  }

  /** Whether most tasks failed, and sooner than the others succeeded. */
  get isFailingFast(): boolean {
    return this.successCount < this.count / 2 && this.all.mean < 0.75 * this.successes.mean
  }

  /** Whether it has under half the successes that `other` leads one to expect, when that is too many for chance. */
  succeedsFarLessThan(other: Measurement): boolean {
    const expected = (this.count * other.successCount) / other.count
    return expected >= 10 && this.successCount < expected / 2
  }

  /** Whether `slots` held work back: some was waiting, and they spent their time on tasks and not between them. */
  isLimitedBy(slots: number, now: number): boolean {
    return this.waitingCount >= 0.75 * this.count && this.all.sum >= 0.5 * slots * (now - this.since)
  }

  get noise(): Noise {
    return { ofMean: this.successes.relativeVariance, ofTypical: 4 * this.rootsOfSuccesses.relativeVariance }
  }

  /** The standard error that this measurement adds to a comparison. */
  get error(): number {
    const failureShare = 1 - this.successCount / this.count
    return Math.sqrt((Math.max(this.noise.ofTypical, this.usualNoise.ofTypical) + failureShare) / this.successCount)
  }

  /** How much more a success costs than it did in `other`. Needing twice the attempts is like taking twice as long. */
  slowdownFrom(other: Measurement): Estimate {
    if (this.successCount === 0) return { value: Infinity, error: 0 }
    const attempts = Math.log(this.count / this.successCount) - Math.log(other.count / other.successCount)
    return { value: this.timeRatioTo(other) + attempts, error: Math.hypot(this.error, other.error) }
  }

  /**
   * The typical time, which is the square of the mean root, is far steadier than the mean when short and long
   * tasks mix. But it understates a delay that falls on few tasks, as the wait for a core does. So the mean
   * decides where the two differ by more than its noise explains.
   */
  private timeRatioTo(other: Measurement): number {
    const typical = 2 * Math.log(this.rootsOfSuccesses.mean / other.rootsOfSuccesses.mean)
    const mean = Math.log(this.successes.mean / other.successes.mean)
    const variance = Math.max(this.noise.ofMean, other.noise.ofMean, this.usualNoise.ofMean)
    const meanError = Math.sqrt(variance / this.successCount + variance / other.successCount)
    return Math.abs(mean - typical) > meanError ? mean : typical
  }
}
