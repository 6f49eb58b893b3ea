/**
 * The time after the adaptive limit has changed, whose tasks say nothing about the new one.
 */
import type { Noise } from "./measurement.ts"

/** How long new workers are waited for. They may never get a task, as when those that wait all share a key. */
const bootMillis = 3000

/** Allows for a pause of the process, next to which short tasks are no measure. */
const graceMillis = 100

export class Transition {
  private readonly since: number
  private readonly latency: number
  /** How often each worker has yet to change its task. */
  private turns: number
  private reachedAt: number | undefined
  private expectedMillis = 0

  /** The more the tasks differ, the more turns it takes until long ones are as common as they will be. */
  constructor(since: number, latency: number, noise: Noise) {
    this.since = since
    this.latency = latency
    this.turns = Math.min(1.8 * (1 + noise.ofMean), 12)
  }

  /** `surplus` is how many more workers have tasks than the new limit. Gives whether the transition is over. */
  advance(now: number, running: number, surplus: number, isWorkWaiting: boolean): boolean {
    if (this.reachedAt === undefined) {
      const isBooting = surplus < 0 && isWorkWaiting && Math.abs(now - this.since) < bootMillis
      if (surplus > 0 || isBooting) return false
      this.reachedAt = now
      this.expectedMillis = this.turns * this.latency
    }
    this.turns -= 1 / running
    return this.turns <= 0
  }

  /** Whether it is taking so long that the service must be far slower than before. */
  isOverdue(now: number): boolean {
    return this.reachedAt !== undefined && now - this.reachedAt > graceMillis + 4 * this.expectedMillis
  }
}
