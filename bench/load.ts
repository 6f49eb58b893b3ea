/**
 * A closed-loop load: a number of callers, each of which waits for one result and then asks for the next.
 */
import type { Job } from "./workers/work.ts"

export interface Load {
  readonly on: "threads" | "processes" | "fibers"
  readonly workers: number
  readonly inFlight: number
  /** For how long tasks are submitted. The measurement lasts until the last one is back. */
  readonly millis: number
  readonly rounds: number
  /** The rounds of one task in every hundred. */
  readonly longRounds?: number
  /** Sends a megabyte there and back instead of computing. */
  readonly buffers?: "copied" | "transferred"
}

export const jobFor = ({ longRounds, rounds }: Load, n: number): Job => ({
  n,
  // Its place in the hundred varies, so that round robin does not give one worker all the long ones.
  rounds: longRounds !== undefined && n % 100 === (Math.floor(n / 100) * 37) % 100 ? longRounds : rounds
})

/** Deals out task numbers until the time is up, in whole hundreds or, given no time, just one. */
export class Dealer {
  dealt = 0
  private isOver = false
  private readonly end: number
  private readonly block: number

  constructor(load: Load) {
    this.end = performance.now() + load.millis
    this.block = load.millis === 0 ? 1 : 100
  }

  hasMore(): boolean {
    return !(this.isOver ||= this.dealt > 0 && this.dealt % this.block === 0 && performance.now() > this.end)
  }

  check(result: unknown, expected: number): void {
    if (result !== expected) throw new Error(`A wrong result: ${result} instead of ${expected}`)
  }
}

export const megabyte = (): Uint8Array<ArrayBuffer> => new Uint8Array(2 ** 20).fill(1)

/** Runs a load and gives how many tasks that was. */
export type Drive = (load: Load) => Promise<number>

/** Opens a pool. It is never closed: each measurement has a process of its own. */
export type Contender = (load: Load) => Promise<Drive>

export interface PromisePool {
  compute(job: Job): PromiseLike<unknown>
  touch?(bytes: Uint8Array<ArrayBuffer>, isMoved: boolean): PromiseLike<unknown>
}

export const drivePromises =
  (pool: PromisePool): Drive =>
  async (load) => {
    const dealer = new Dealer(load)
    const computing = async (): Promise<void> => {
      while (dealer.hasMore()) {
        const n = dealer.dealt++
        dealer.check(await pool.compute(jobFor(load, n)), n + 1)
      }
    }
    const touching = async (): Promise<void> => {
      for (let bytes = megabyte(); dealer.hasMore();) {
        dealer.dealt++
        const expected = (bytes[0] + 1) % 256
        const back = (await pool.touch!(bytes, load.buffers === "transferred")) as Uint8Array<ArrayBuffer> | ArrayBuffer
        bytes = back instanceof ArrayBuffer ? new Uint8Array(back) : back
        dealer.check(bytes.length === 2 ** 20 && bytes[0], expected)
      }
    }
    await Promise.all(Array.from({ length: load.inFlight }, load.buffers ? touching : computing))
    return dealer.dealt
  }

export const workerFile = (name: string): URL => new URL(`workers/${name}.js`, import.meta.url)

/** How long something takes, in milliseconds. */
export const timed = async (action: () => Promise<unknown>): Promise<number> => {
  const start = performance.now()
  await action()
  return performance.now() - start
}
