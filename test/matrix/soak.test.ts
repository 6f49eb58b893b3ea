import { expect, it } from "@effect/vitest"
import { Effect, Random } from "effect"
import { soak } from "../soak/soak.ts"

it.live.each([
  ["threads", 2],
  ["processes", 1]
])("a short soak on %s loses, doubles and leaks nothing", ([kind, concurrency]) =>
  Effect.map(Random.withSeed(soak(kind, 20_000, 8, concurrency), "short"), ({ chaos, faults, outcomes }) => {
    expect(Object.entries(faults).filter(([, count]) => count > 0)).toEqual([])
    expect(Math.min(chaos.killed, chaos.resized, outcomes.Cancelled, outcomes.failed)).toBeGreaterThan(0)
    expect(chaos.consumed).toBeGreaterThan(1900)
    expect(outcomes.result).toBeGreaterThan(18_000)
  })
)
