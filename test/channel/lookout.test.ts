import { describe, expect, it, vi } from "@effect/vitest"
import { setImmediate as turn } from "node:timers/promises"
import { Lookout } from "../../src/internal/channel/lookout.ts"

describe("the lookout", () => {
  it("takes the answers that have come before those that it gives up on, and ends each watch once", async () => {
    const [lookout, ended] = [new Lookout(), []]
    for (const name of ["silent", "first", "second"])
      expect(lookout.expect({ hasArrived: () => name !== "silent", end: () => ended.push(name) })).toBe(true)
    expect(ended).toEqual([])
    while (ended.length < 3) await turn()
    await turn()
    expect(ended).toEqual(["first", "second", "silent"])
  })

  it("keeps looking for a moment at an answer that has not come yet", async () => {
    const now = performance.now()
    const clock = vi.spyOn(performance, "now").mockReturnValue(now)
    let looks = 0
    const lookout = new Lookout()
    const atTheEnd = await new Promise((resolve) =>
      lookout.expect({ hasArrived: () => ++looks > 5, end: () => resolve(looks) })
    )
    clock.mockRestore()
    expect(atTheEnd).toBeGreaterThan(5)
  })

  it("lets neither other workers nor the event loop starve for one that always has an answer", async () => {
    const lookout = new Lookout()
    const counts = [0, 0]
    let isOver = false
    for (const i of [0, 1]) {
      const answer = { hasArrived: () => true, end: () => (counts[i]++, isOver || lookout.expect(answer)) }
      lookout.expect(answer)
    }
    while (counts[0] < 100) await turn()
    isOver = true
    expect(counts[0] - counts[1]).toBeOneOf([0, 1])
  })
})
