import { describe, expect, it } from "@effect/vitest"
import { getHeapSpaceStatistics } from "node:v8"
import { Register } from "../../src/internal/collections/register.ts"
import { randomFrom } from "../codec/support.ts"

const oldBytes = () => getHeapSpaceStatistics().find((space) => space.space_name === "old_space").space_used_size

/** How many bytes reach the old generation for each value of about 2 kB that passes through. */
const promotedEach = (table) => {
  gc()
  const before = oldBytes()
  for (let key = 0; key < 1000; key++) {
    table.set(key, Array(256).fill(key))
    table.delete(key - 8)
  }
  gc({ type: "minor" })
  gc({ type: "minor" })
  return (oldBytes() - before) / 1000
}

describe("a register", () => {
  it("holds what a Map would", () => {
    const { below } = randomFrom(1)
    const [register, map] = [new Register<number, object>(), new Map()]
    for (let step = 0; step < 1000; step++) {
      const key = below(20)
      if (below(2) === 0) for (const table of [register, map]) table.set(key, { step })
      else expect(register.delete(key)).toBe(map.delete(key))
      expect([register.has(key), register.get(key), register.size]).toEqual([map.has(key), map.get(key), map.size])
      expect([register.entries(), register.values()]).toEqual([[...map], [...map.values()]])
    }
  })

  it("lets what has left it die young, as a Map does not", () => {
    expect(promotedEach(new Register())).toBeLessThan(promotedEach(new Map()) / 2)
  })
})
