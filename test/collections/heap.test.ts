import { expect, it } from "@effect/vitest"
import { Heap } from "../../src/internal/collections/heap.ts"
import { randomFrom } from "../codec/support.ts"

it("a heap gives the least first, however its values come and go", () => {
  for (let seed = 0; seed < 200; seed++) {
    const { below, pick } = randomFrom(seed)
    const heap = new Heap<number>((a, b) => a - b)
    const [made, left] = [[], new Set()]
    for (let step = 0; step < 200; step++) {
      if (made.length === 0 || below(5) < 3) {
        made.push(heap.push(below(100)))
        left.add(made.at(-1))
      } else {
        // It may have been removed before.
        const leaving = pick(made)
        leaving.remove()
        left.delete(leaving)
      }
      const least = Math.min(...[...left].map(({ value }) => value))
      expect([heap.peek() ?? Infinity, heap.size], `seed ${seed}`).toEqual([least, left.size])
    }
  }
})
