/**
 * A closed-loop load: a number of callers, each of which waits for one result and then asks for the next.
 */
import { exchangesOf } from "./payloads.ts"
import type { Job, WorkName } from "./workers/work.ts"

export interface Load {
  readonly on: "threads" | "processes" | "fibers"
  readonly workers: number
  /** How many tasks a worker is given at once. Without it, each library does as it does by default. */
  readonly tasksPerWorker?: number
  readonly inFlight: number
  /** For how long tasks are submitted. The measurement lasts until the last one is back. */
  readonly millis: number
  /** Tasks are dealt in whole multiples of this, so that everyone gets the same mix. The default is 100. */
  readonly block?: number
  /** The default is `compute`. */
  readonly work?: WorkName
  readonly rounds: number
  /** The rounds of one task in every hundred. */
  readonly longRounds?: number
}

export const jobFor = ({ longRounds, rounds }: Load, n: number): Job => ({
  n,
  // Its place in the hundred varies, so that round robin does not give one worker all the long ones.
  rounds: longRounds !== undefined && n % 100 === (Math.floor(n / 100) * 37) % 100 ? longRounds : rounds
})

/** Deals out task numbers until the time is up. */
export class Dealer {
  dealt = 0
  private isOver = false
  private readonly end: number
  private readonly block: number

  constructor({ block = 100, millis }: Load) {
    this.end = performance.now() + millis
    this.block = block
  }

  hasMore(): boolean {
    return !(this.isOver ||= this.dealt > 0 && this.dealt % this.block === 0 && performance.now() > this.end)
  }
}

export const check = (result: unknown, expected: number): void => {
  if (result !== expected) throw new Error(`A wrong result: ${result} instead of ${expected}`)
}

/** Runs a load and gives how many tasks that was. */
export type Drive = (load: Load) => Promise<number>

/** Opens a pool. It is never closed: each contender has a process of its own. */
export type Contender = (load: Load) => Promise<Drive>

export interface PromisePool {
  compute(job: Job): PromiseLike<unknown>
  /** For the work that takes a payload instead of a job. */
  send?(payload: unknown): PromiseLike<unknown>
}

export const drivePromises =
  (pool: PromisePool): Drive =>
  async (load) => {
    const dealer = new Dealer(load)
    const exchanges = exchangesOf(load.work, load.inFlight)
    const computing = async (): Promise<void> => {
      while (dealer.hasMore()) {
        const n = dealer.dealt++
        check(await pool.compute(jobFor(load, n)), n + 1)
      }
    }
    await Promise.all(
      exchanges?.map(async (exchange) => {
        while (dealer.hasMore()) exchange.check(await pool.send!(exchange.next(dealer.dealt++)))
      }) ?? Array.from({ length: load.inFlight }, computing)
    )
    return dealer.dealt
  }

export const workerFile = (name: string): URL => new URL(`workers/${name}.js`, import.meta.url)

/** How long something takes, in milliseconds. */
export const timed = async (action: () => Promise<unknown>): Promise<number> => {
  const start = performance.now()
  await action()
  return performance.now() - start
}
