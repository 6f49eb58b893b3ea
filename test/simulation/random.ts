/** A seeded source of choices. It is plain code, since the scheduler draws from it inside `Atomics` calls. */
export class Random {
  private state: number

  constructor(seed: number) {
    this.state = Math.imul(seed + 1, 0x9e3779b1)
  }

  /** From 0 up to 1, by a counter and the finalizer of MurmurHash3. */
  next(): number {
    let bits = (this.state = (this.state + 0x6d2b79f5) | 0)
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b)
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35)
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32
  }

  chance(probability: number): boolean {
    return probability > 0 && this.next() < probability
  }

  /** Both ends are included. */
  between(least: number, most: number): number {
    return least + Math.floor(this.next() * (most - least + 1))
  }

  pick<A>(choices: ReadonlyArray<A>): A {
    return choices[this.between(0, choices.length - 1)]
  }

  maybe<A>(probability: number, value: A): A | undefined {
    return this.chance(probability) ? value : undefined
  }

  /** As likely to be in one order of magnitude as in the next. */
  scale(least: number, most: number): number {
    return least * (most / least) ** this.next()
  }

  /** A script that leaves some features out meets the others far more often. */
  some<A>(choices: ReadonlyArray<A>, share = 0.5): Array<A> {
    return choices.filter(() => this.chance(share))
  }
}
