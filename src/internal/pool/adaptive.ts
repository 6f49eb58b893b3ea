/**
 * The controller of `growth: "adaptive"`. It has no clock and no timer: it acts when told of a finished task.
 *
 * It climbs by experiment, as the .NET thread pool does. It measures its home limit, tries one a step away, and
 * moves there if that was better. Like Netflix's limiters it judges by running time, but it keeps no "unloaded"
 * time to compare with, which a service that has become slower for good would make wrong for ever.
 */
import { Measurement } from "./measurement.ts"

/**
 * More tasks at once are worth it while 1% more of them slows each by less than this many percent. Below a
 * service's capacity the figure is 0, on busy cores 1, and in a service that thrashes above 1.
 */
const worthwhileSlowdown = 0.6

/** Steps are logarithms of the ratio between two limits. */
const smallestStep = Math.log(1.15)
const largestBlindStep = Math.log(1.4)
const largestStep = Math.log(2)

/** A difference of this many standard errors is taken as real. */
const significance = 2.5

/** The least that a measurement holds, so that one pause of the process or one odd task does not decide. */
const leastMillis = 100
const leastTasks = 10

/** How long new workers are waited for. They may never get a task, as when those that wait all share a key. */
const bootMillis = 3000

export class AdaptiveLimit {
  private readonly tasksPerWorker: number
  private min = 1
  private max = 1
  private current = 1
  /** The best limit known. `current` differs from it during a trial. */
  private home = 1
  /** The latest finished measurement of `home`. */
  private reference: Measurement | undefined
  private direction: 1 | -1 = 1
  private step = largestStep
  /** How many trials in a row have lost. */
  private losses = 0

  /** There is none while the pool is still moving to a new limit. */
  private measurement: Measurement | undefined
  private changedAt = -Infinity
  private reachedAt: number | undefined
  private turnover = 0
  private nextLook = 0

  constructor(coreSize: number, maxSize: number, tasksPerWorker = 1) {
    this.tasksPerWorker = tasksPerWorker
    this.setBounds(coreSize, maxSize)
  }

  /** How many workers may have tasks. It starts at the core size, and is at least 1. */
  get limit(): number {
    return this.current
  }

  setBounds(coreSize: number, maxSize: number): void {
    const min = Math.max(coreSize, 1)
    const max = Math.max(maxSize, min)
    if (min === this.min && max === this.max) return
    this.min = min
    this.max = max
    this.current = this.home = this.bounded(this.home)
    this.reference = this.measurement = undefined
  }

  /**
   * Takes note of a task that ran for `millis`. `running` counts the tasks on booted workers, this one included.
   * Gives whether the limit has changed.
   */
  record(now: number, millis: number, succeeded: boolean, running: number, isWorkWaiting: boolean): boolean {
    const { current, measurement } = this
    if (measurement === undefined) {
      this.settle(now, running, isWorkWaiting)
      return false
    }
    measurement.add(millis, succeeded, running, isWorkWaiting)
    // A clock that was set back must not stop the controller until it has caught up.
    if (now < measurement.since) this.measure(now)
    else if (now >= this.nextLook && measurement.count >= leastTasks) this.look(measurement, now)
    return this.current !== current
  }

  /** Starts to measure once the pool has reached the limit, and the tasks from before have made way. */
  private settle(now: number, running: number, isWorkWaiting: boolean): void {
    const workers = Math.ceil(running / this.tasksPerWorker)
    const isReached = workers === this.current || (workers < this.current && !isWorkWaiting)
    if (isReached || Math.abs(now - this.changedAt) > bootMillis + this.turnover) this.reachedAt ??= now
    if (this.reachedAt !== undefined && Math.abs(now - this.reachedAt) >= this.turnover) this.measure(now)
  }

  private measure(now: number): void {
    this.measurement = new Measurement(now)
    this.nextLook = now + leastMillis
  }

  private look(measurement: Measurement, now: number): void {
    this.nextLook = now + leastMillis / 4
    if (now - measurement.since < measurement.latency) return
    if (this.current !== this.home) this.judgeTrial(measurement, this.reference!, now)
    else if (measurement.successCount > 0) this.judgeHome(measurement, now)
    else this.retreat(measurement, now)
  }

  /** Whether to stop measuring: it is exact enough to judge a step by, or it is taking too long to become so. */
  private isEnough(measurement: Measurement, now: number): boolean {
    const isExact = measurement.successCount >= leastTasks && measurement.error <= this.step / 8
    return isExact || now - measurement.since >= Math.max(4 * leastMillis, 25 * measurement.latency)
  }

  private judgeHome(measurement: Measurement, now: number): void {
    const change = this.reference && measurement.slowdownFrom(this.reference)
    if (change && Math.abs(change.value) > largestBlindStep + significance * change.error) {
      // The service is not what it was, so the best limit may be far away.
      this.direction = change.value > 0 ? -1 : 1
      this.step = largestStep
      this.losses = 0
    }
    // Trials cost throughput, so they become rarer while they keep losing.
    const rest = Math.min(this.losses, 4) * Math.max(1.5 * leastMillis, 2 * measurement.latency)
    if (now - measurement.since >= rest && this.isEnough(measurement, now)) this.startTrial(measurement, now)
  }

  private judgeTrial(trial: Measurement, reference: Measurement, now: number): void {
    const growth = Math.log(trial.concurrency / reference.concurrency)
    const slowdown = trial.successCount > 0 ? trial.slowdownFrom(reference) : { value: Infinity, error: 0 }
    const gain = worthwhileSlowdown * growth - slowdown.value
    const isClear = Math.abs(gain) > significance * slowdown.error
    if (!isClear && !this.isEnough(trial, now)) return
    // A limit that did not change how many tasks ran has shown nothing.
    if (gain > 0 && growth * this.direction > 0) {
      this.home = this.bounded(Math.min(this.current, Math.ceil(trial.peak / this.tasksPerWorker)))
      this.losses = 0
      if (isClear) this.step = Math.min(2 * this.step, largestStep)
      this.startTrial(trial, now)
    } else {
      this.direction = this.direction > 0 ? -1 : 1
      this.step = Math.min(Math.max(5 * reference.error, smallestStep), largestBlindStep)
      this.losses++
      this.moveTo(this.home, reference, now)
    }
  }

  private startTrial(reference: Measurement, now: number): void {
    const { home, step, tasksPerWorker } = this
    const mayRise = reference.isLimitedBy(home * tasksPerWorker, now) && !reference.isFailingFast
    const above = mayRise ? this.bounded(Math.max(Math.round(home * Math.exp(step)), home + 1)) : home
    // A limit above what is used holds nothing back, so the way down starts from what is used.
    const used = Math.min(Math.round(reference.concurrency / tasksPerWorker), home)
    const below = used > this.min ? this.bounded(Math.min(Math.round(used / Math.exp(step)), used - 1)) : home
    const ahead = this.direction > 0 ? above : below
    if (ahead === home) {
      this.direction = this.direction > 0 ? -1 : 1
      this.step = smallestStep
      this.losses++
    }
    this.reference = reference
    this.moveTo(ahead, reference, now)
  }

  /** Nothing succeeds, so there is nothing to compare, and less load is all that can help. */
  private retreat(measurement: Measurement, now: number): void {
    this.home = this.bounded(Math.floor(this.home / 2))
    this.reference = undefined
    this.direction = 1
    this.step = largestStep
    this.losses = 0
    this.moveTo(this.home, measurement, now)
  }

  private moveTo(limit: number, latest: Measurement, now: number): void {
    if (limit === this.current) return this.measure(now)
    this.current = limit
    this.changedAt = now
    this.turnover = latest.turnover
    this.measurement = this.reachedAt = undefined
  }

  private bounded(limit: number): number {
    return Math.min(Math.max(limit, this.min), this.max)
  }
}
