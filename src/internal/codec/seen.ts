/** Up to this many objects, searching a list is faster than hashing them. */
const mostListed = 32

/** Numbers the objects of one value in the order they are met, so that cycles and sharing are kept. */
export class Seen {
  private readonly listed: Array<unknown> = []
  private hashed: Map<unknown, number> | undefined = undefined

  /** The number of an object that has been met before. A new one is given the next, and the answer is -1. */
  numberOf(value: object): number {
    const { hashed, listed } = this
    const number = hashed === undefined ? listed.indexOf(value) : (hashed.get(value) ?? -1)
    if (number >= 0) return number
    if (hashed !== undefined) hashed.set(value, hashed.size)
    else if (listed.length < mostListed) listed.push(value)
    else this.hashed = new Map([...listed, value].map((object, i) => [object, i]))
    return -1
  }

  /** For the object that was met last, if it has not been written after all. */
  forgetLast(value: unknown): void {
    if (this.hashed !== undefined) this.hashed.delete(value)
    else if (this.listed.at(-1) === value) this.listed.pop()
  }
}
