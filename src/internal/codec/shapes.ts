/** Objects used as dictionaries each have keys of their own, and must not make the search long. */
const mostAlike = 8

interface Shape {
  readonly keys: ReadonlyArray<string>
  readonly number: number
}

/** The lists of keys that one value has sent, so that the objects of a table or a tree send theirs once. */
export class Shapes {
  private count = 0
  private readonly byLastKey = new Map<string, Array<Shape>>()

  /** The number of these keys. If they have none, they are given the next, and the answer is -1. */
  numberOf(keys: ReadonlyArray<string>): number {
    const last = keys[keys.length - 1]
    let alike = this.byLastKey.get(last)
    if (alike === undefined) this.byLastKey.set(last, (alike = []))
    search: for (let i = 0; i < alike.length; i++) {
      const known = alike[i].keys
      if (known.length !== keys.length) continue
      for (let k = known.length - 2; k >= 0; k--) if (known[k] !== keys[k]) continue search
      return alike[i].number
    }
    if (alike.push({ keys, number: this.count++ }) > mostAlike) alike.shift()
    return -1
  }
}
