/**
 * BullMQ stamps locks and results with `Date.now()`, and other machines judge them by their own. So one
 * wrong clock would take healthy nodes for dead, and expire fresh results. It has no option for the
 * time, so every time on its way to the store is moved to the store's clock.
 */
export class StoreClock {
  private offset = 0

  /** `read` asks the store for its time. */
  async set(read: () => Promise<number>): Promise<void> {
    const before = Date.now()
    const time = await read()
    // The store read its clock between the two readings here. A slow answer proves little, so it moves little.
    this.offset = Math.min(Math.max(this.offset, time - Date.now()), time - before)
  }

  now(): number {
    return Date.now() + this.offset
  }

  /** No other number in a command, such as a duration or a count, is near the milliseconds since 1970. */
  convert<A>(parameters: Array<A>): Array<A | number> {
    if (this.offset === 0) return parameters
    const least = Date.now() / 2
    return parameters.map((value) => (typeof value === "number" && value > least ? value + this.offset : value))
  }
}
