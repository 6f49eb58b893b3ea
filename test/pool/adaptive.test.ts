import { describe, expect, it } from "@effect/vitest"
import { curves, simulate } from "./simulation.ts"

describe("the adaptive limit, in simulation", () => {
  it.each(Object.keys(curves))("follows a capacity that drops to a third and rises sevenfold: %s", (name) => {
    const phases = [30, 10, 70].map((capacity) => ({ capacity, latency: 20, millis: 15_000, grace: 10_000 }))
    for (const { goodput, latency } of simulate({ curve: curves[name] }, phases)) {
      expect(goodput).toBeGreaterThan(0.8)
      expect(latency).toBeLessThan(2)
    }
  })
})
