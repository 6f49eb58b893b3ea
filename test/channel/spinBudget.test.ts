import { describe, expect, it } from "@effect/vitest"
import { setTimeout as sleep } from "node:timers/promises"
import { SpinBudget, spinMillis } from "../../src/internal/channel/spinBudget.ts"
import { holdFor } from "../support/marks.ts"

/** Whether the budget allowed a spin, which finds `hasArrived`. */
const spins = (budget: SpinBudget, hasArrived: boolean) => {
  let hasLooked = false
  budget.spin(() => ((hasLooked = true), hasArrived))
  return hasLooked
}

describe("spinning", () => {
  it("goes on for as long as frames arrive", () => {
    const budget = new SpinBudget()
    expect(Array.from({ length: 1000 }, () => spins(budget, true))).not.toContain(false)
  })

  it("outlasts a run of failures after many successes, but not a long one", () => {
    const budget = new SpinBudget()
    for (let i = 0; i < 10_000; i++) spins(budget, true)
    const allowed = Array.from({ length: 10_000 }, () => spins(budget, false))
    expect(allowed.slice(0, 30)).not.toContain(false)
    expect(allowed).toContain(false)
  })

  it("is not ended by one spin that was put off its core", () => {
    const budget = new SpinBudget()
    budget.spin(() => (holdFor(5), false))
    expect(spins(budget, true)).toBe(true)
  })

  it("wastes a small share of the time, and is tried again however often it has failed", async () => {
    const [budget, start] = [new SpinBudget(), performance.now()]
    const wasted = Array.from({ length: 10_000 }, () => spins(budget, false)).filter(Boolean).length * spinMillis
    expect(wasted).toBeLessThan(2 + 0.03 * (performance.now() - start))
    await sleep(70)
    expect(spins(budget, true)).toBe(true)
  })
})
