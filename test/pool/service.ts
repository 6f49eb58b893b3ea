/**
 * The one simulated service: it slows down, or fails, under more load than its capacity. `adaptive.test.ts` calls it
 * through a real pool under `TestClock`, and `poolModel.ts` through a model of one.
 */

const seeded = (seed) => () => {
  seed = (seed + 0x6d2b79f5) | 0
  let bits = Math.imul(seed ^ (seed >>> 15), seed | 1)
  bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61)
  return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32
}

/** How many times slower a service is at a load, which is 1 at its capacity. */
export const curves = {
  square: (load) => Math.max(1, load) ** 2,
  gentle: (load) => Math.max(1, load) ** 1.2,
  cube: (load) => Math.max(1, load) ** 3,
  soft: (load) => 1 + Math.max(0, load - 1) ** 2,
  smooth: (load) => 1 + load ** 3,
  steep: (load) => 1 + 4 * Math.max(0, load - 1) + 4 * Math.max(0, load - 1) ** 2,
  cores: (load) => Math.max(1, load)
}

/** A call's length, as a multiple of the mean. */
export const lengths = {
  fixed: () => 1,
  steady: (random) => 0.9 + 0.2 * random(),
  jittered: (random) => 0.7 + 0.6 * random(),
  exponential: (random) => -Math.log(1 - random()),
  mixed: (random) => (random() < 0.1 ? 20 : 1) / 2.9,
  halves: (random) => (random() < 0.5 ? 10 : 1) / 5.5,
  rare: (random) => (random() < 0.01 ? 100 : 1) / 1.99
}

/** Its settings may be changed at any time. */
export class Service {
  capacity = 6
  /** The mean time of a call below the capacity, in milliseconds. */
  latency = 20
  curve = curves.square
  length = lengths.steady
  /** Which calls bear the slow-down. It has a mean of 1. */
  burden = (length, _random) => length
  /** Given the load, the time after which a call fails, if it does. */
  fails: ((load, random) => number | undefined) | undefined = undefined
  running = 0
  readonly random: () => number

  constructor({ seed = 1, ...settings } = {}) {
    this.random = seeded(seed)
    Object.assign(this, settings)
  }

  get slowness(): number {
    return this.curve(this.running / this.capacity)
  }

  /** A call takes `millis` at the present load, and would take `unloaded` at none. */
  begin() {
    this.running++
    const failsAfter = this.fails?.(this.running / this.capacity, this.random)
    if (failsAfter !== undefined) return { succeeds: false, millis: failsAfter }
    const length = this.length(this.random)
    const unloaded = this.latency * length
    const delay = this.latency * (this.slowness - 1) * this.burden(length, this.random)
    return { succeeds: true, millis: unloaded + delay, unloaded }
  }

  end(): void {
    this.running--
  }

  /** Successes a millisecond, under the best fixed number of callers. */
  bestGoodput(mostCallers = Infinity): number {
    let best = 0
    for (let callers = 1; callers <= Math.min(4 * this.capacity, mostCallers); callers++)
      best = Math.max(best, callers / (this.latency * this.curve(callers / this.capacity)))
    return best
  }
}
