/**
 * Cost must grow with the work, not with its square. A step is one run of a block of the pool's code, as V8's
 * coverage counts them, or one element that a built-in method walks, so the machine's speed plays no part.
 */
import { describe, expect, it } from "@effect/vitest"
import { run } from "../support/programs.ts"

describe("ten times as many", () => {
  it("callers, keys or workers take about ten times the steps", async () => {
    const ratios = JSON.parse(await run(["test/matrix/countSteps.ts"]))
    expect(Object.keys(ratios).length).toBeGreaterThan(8)
    // A heap adds a logarithm, and a square would give 100.
    expect(Object.entries(ratios).filter(([, ratio]) => !(ratio > 5 && ratio < 20))).toEqual([])
  })
})
