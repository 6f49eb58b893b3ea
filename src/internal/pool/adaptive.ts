/**
 * The controller of `growth: "adaptive"`. It has no clock and no timer: it acts when told of a finished task.
 *
 * It climbs by experiment, as the .NET thread pool does. It measures its home limit, tries one a step away, and
 * moves there if that was better. Like Netflix's limiters it judges by running time, but it keeps no "unloaded"
 * time to compare with, which a service that has become slower for good would make wrong for ever.
 */
import { blend, Measurement, type Noise } from "./measurement.ts"
import { Transition } from "./transition.ts"

/**
 * More tasks at once are worth it while 1% more of them slows each by less than this many percent. Below a
 * service's capacity the figure is 0, on busy cores 1, and in a service that thrashes above 1.
 */
const worthwhileSlowdown = 0.6

/** A step is the logarithm of the ratio between two limits. */
const smallestStep = Math.log(1.15)
const largestStep = Math.log(2)

/** A running time that moves by more than this, noise aside, while the limit does not, means a changed service. */
const largestDrift = Math.log(1.4)

/** The least that a measurement holds, so that one pause of the process or one odd task does not decide. */
const leastMillis = 100
const leastTasks = 10

/** How long a measurement may go on in the hope of becoming exact. */
const patience = ({ latency }: Measurement): number => Math.max(1000, 5 * latency)

export class AdaptiveLimit {
  /** How many workers may have tasks. It starts at the core size, and is at least 1. */
  limit = 1
  private readonly tasksPerWorker: number
  private min = 1
  private max = 1
  /** The best limit known. `limit` differs from it during a trial. */
  private home = 1
  /** The latest finished measurement of `home`. */
  private reference: Measurement | undefined
  private phase: Measurement | Transition | undefined
  private noise: Noise = { ofMean: 0, ofTypical: 0 }
  private nextLook = 0
  private refusedAt = -Infinity

  /** Of the trial under way, or of the next one. */
  private direction = 1
  private step = largestStep
  private trialSince = 0
  /** Trials cost throughput, so they become rarer while they keep losing. */
  private losses = 0
  private restMillis = 0

  constructor(coreSize: number, maxSize: number, tasksPerWorker = 1) {
    this.tasksPerWorker = tasksPerWorker
    this.setBounds(coreSize, maxSize)
  }

  setBounds(coreSize: number, maxSize: number): void {
    const min = Math.max(coreSize, 1)
    const max = Math.max(maxSize, min)
    if (min === this.min && max === this.max) return
    this.min = min
    this.max = max
    this.limit = this.home = this.bounded(this.home)
    this.phase = undefined
    this.startOver(1)
  }

  /** A task has found no room. Without a queue, that is the only sign of work that the limit holds back. */
  recordRefusal(now: number): void {
    this.refusedAt = now
  }

  /**
   * Takes note of a task that ran for `millis`. `running` counts the tasks on booted workers, this one included.
   * Gives whether the limit has changed.
   */
  record(now: number, millis: number, succeeded: boolean, running: number, isWorkQueued: boolean): boolean {
    const { limit, phase } = this
    const isWorkWaiting = isWorkQueued || (this.refusedAt >= now - millis && this.refusedAt <= now)
    // What a trial of a higher limit is up against.
    const rival = limit > this.home ? this.reference : undefined
    if (phase instanceof Transition) {
      const surplus = Math.ceil(running / this.tasksPerWorker) - limit
      if (rival && isWorkWaiting && phase.isOverdue(now)) this.giveUpTrial(rival, true, now)
      else if (phase.advance(now, running, surplus, isWorkWaiting)) this.measure(now)
    } else if (phase === undefined || now < phase.since) {
      // The second case is a clock that was set back, which must not stop the controller until it has caught up.
      this.measure(now)
    } else {
      phase.add(millis, succeeded, running, isWorkWaiting)
      // A service that turns the excess away at once could fail a whole queue before the next look.
      if (!succeeded && rival && phase.succeedsFarLessThan(rival)) this.giveUpTrial(rival, true, now)
      else if (now >= this.nextLook && phase.count >= leastTasks) this.look(phase, now)
    }
    return this.limit !== limit
  }

  private measure(now: number): void {
    this.phase = new Measurement(now, this.noise)
    this.nextLook = now + leastMillis
  }

  private look(measurement: Measurement, now: number): void {
    this.nextLook = now + leastMillis / 4
    if (now - measurement.since < measurement.latency) return
    if (this.limit !== this.home && this.reference) this.judgeTrial(measurement, this.reference, now)
    else if (measurement.successCount > 0) this.judgeHome(measurement, now)
    else this.retreat(measurement, now)
  }

  /** Whether to stop measuring: it is exact enough to judge a step by, or it is taking too long to become so. */
  private isEnough(measurement: Measurement, now: number): boolean {
    const isExact = measurement.successCount >= leastTasks && measurement.error <= this.step / 7
    return isExact || now - measurement.since >= patience(measurement)
  }

  private judgeHome(measurement: Measurement, now: number): void {
    const drift = this.reference && measurement.slowdownFrom(this.reference)
    if (drift && Math.abs(drift.value) > largestDrift + 3.5 * drift.error) {
      this.startOver(drift.value > 0 ? -1 : 1)
      // Part of this measurement is from before the change.
      this.measure(now)
    } else if (now - measurement.since >= this.restMillis && this.isEnough(measurement, now)) {
      this.startTrial(measurement, now)
    }
  }

  private startTrial(reference: Measurement, now: number): void {
    // A step must be large enough to show through the noise that a trial will have left when it must end.
    const trialError = reference.error * Math.sqrt((now - reference.since) / patience(reference))
    this.step = Math.min(Math.max(this.step, 3 * trialError), largestStep)
    this.trialSince = now
    this.noise = blend(this.noise, reference.noise)
    const limit = this.direction > 0 ? this.stepUp(reference, now) : this.stepDown(reference)
    // Without a trial the older reference stays, so that a slow drift adds up until it shows.
    if (limit !== this.home || this.reference === undefined) this.reference = reference
    if (limit === this.home) this.giveUpTrial(this.reference, true, now)
    else this.moveTo(limit, reference, now)
  }

  private stepUp(reference: Measurement, now: number): number {
    const { home } = this
    if (!reference.isLimitedBy(home * this.tasksPerWorker, now) || reference.isFailingFast) return home
    return this.bounded(Math.max(Math.round(home * Math.exp(this.step)), home + 1))
  }

  /**
   * A limit above what is used holds nothing back, so the way down starts from what is used. Under light load a
   * trial would make tasks wait for no reason, unless the service has just changed.
   */
  private stepDown(reference: Measurement): number {
    const used = Math.min(Math.round(reference.concurrency / this.tasksPerWorker), this.home)
    if (used <= this.min || (used < 0.7 * this.home && this.losses > 0)) return this.home
    return this.bounded(Math.min(Math.round(used / Math.exp(this.step)), used - 1))
  }

  private judgeTrial(trial: Measurement, reference: Measurement, now: number): void {
    const growth = Math.log(trial.concurrency / reference.concurrency)
    const { error, value: slowdown } = trial.slowdownFrom(reference)
    const gain = worthwhileSlowdown * growth - slowdown
    const isClear = Math.abs(gain) > 2 * error
    if (!isClear && !this.isEnough(trial, now)) return
    // Doubt favours the higher limit, where more tasks finish and a mistake shows sooner. A limit that did not
    // change how many tasks ran has shown nothing.
    const isWon = gain + (this.direction * error) / 2 > 0 && growth * this.direction > 0
    if (!isWon) return this.giveUpTrial(reference, isClear, now)
    this.home = this.bounded(Math.min(this.limit, Math.ceil(trial.peak / this.tasksPerWorker)))
    this.losses = 0
    if (isClear) this.step = Math.min(2 * this.step, largestStep)
    this.startTrial(trial, now)
  }

  private giveUpTrial(reference: Measurement, isClear: boolean, now: number): void {
    this.direction = -this.direction
    this.step = Math.max(this.step * (isClear ? 0.25 : 0.6), smallestStep)
    this.losses = Math.min(this.losses + 1, 4)
    const trialMillis = Math.min(now - this.trialSince, 2 * patience(reference))
    this.restMillis = this.losses * Math.max(1.5 * leastMillis, 2 * reference.latency, trialMillis / 2)
    this.moveTo(this.home, reference, now)
  }

  /** Nothing succeeds, so there is nothing to compare, and less load is all that can help. */
  private retreat(measurement: Measurement, now: number): void {
    this.home = this.bounded(Math.floor(this.home / 2))
    this.startOver(1)
    this.moveTo(this.home, measurement, now)
  }

  /** What was learnt no longer holds, and the best limit may be far away. */
  private startOver(direction: 1 | -1): void {
    this.reference = undefined
    this.direction = direction
    this.step = largestStep
    this.losses = this.restMillis = 0
  }

  private moveTo(limit: number, latest: Measurement, now: number): void {
    if (limit === this.limit) return this.measure(now)
    this.limit = limit
    this.phase = new Transition(now, latest.latency, this.noise)
  }

  private bounded(limit: number): number {
    return Math.min(Math.max(limit, this.min), this.max)
  }
}
