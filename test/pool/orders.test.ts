// Orders of events that no random script comes to, since they need a worker that boots slowly or a clock that jumps.
import { describe, expect } from "@effect/vitest"
import { Clock, Duration, Effect, Fiber, Scheduler } from "effect"
import { TestClock } from "effect/testing"
import { double } from "../fixtures/tasks.ts"
import { fibers, forkNow, rest, scenario, summary } from "../support/scenario.ts"

describe("workers that boot slowly", () => {
  scenario("expire in the order they were started, whichever was ready first", fibers, function* ({ gates, pool }) {
    const options = { coreSize: 2, keepAlive: 100, allowCoreTimeout: true }
    const executor = yield* pool(options, { data: { buildGates: gates.address } })
    yield* Effect.all([executor.prestartCore, TestClock.adjust(10), executor.prestartCore])
    yield* Effect.all([gates.open("build executor-2"), rest, gates.open("build executor-1"), rest])
    const sizeAfter = (millis) =>
      Effect.map(Effect.andThen(TestClock.adjust(millis), executor.stats), (stats) => stats.poolSize)
    expect(yield* Effect.forEach([89, 1, 10], sizeAfter)).toEqual([2, 1, 0])
  })

  scenario("give their task to one that runs dry, ahead of those queued later", fibers, function* (world) {
    const { gates } = world
    yield* gates.open("build executor-1")
    const executor = yield* world.pool({ coreSize: 2 }, { data: { buildGates: gates.address } })
    yield* world.submitAll(executor, ["first", "held", "queued"])
    yield* Effect.all([gates.started("first"), gates.open("first"), rest])
    expect(gates.starts.filter((id) => !id.startsWith("build"))).toEqual(["first", "held"])
  })
})

describe("a broadcast", () => {
  scenario("ends although its workers leave while it is being made", fibers, function* ({ pool }) {
    for (let turns = 0; turns < 24; turns++) {
      const executor = yield* pool({ coreSize: 3, prestart: true })
      yield* rest
      const slowly = Effect.provideService(executor.broadcast(double(1)), Scheduler.MaxOpsBeforeYield, 4)
      const broadcast = yield* forkNow(slowly)
      yield* Effect.replicateEffect(Effect.yieldNow, turns)
      yield* executor.configure({ coreSize: 1, maxSize: 1 })
      expect(new Set((yield* Fiber.join(broadcast)).map(summary))).toEqual(new Set([2]))
    }
  })
})

describe("a clock whose sleeps end at once", () => {
  scenario("still fires a pool's timers", fibers, function* ({ pool }) {
    let now = 0n
    const clock = Object.assign(Object.create(Clock.Clock.defaultValue()), {
      monotonicTimeNanosUnsafe: () => now,
      sleep: (duration) => Effect.sync(() => void (now += Duration.toNanosUnsafe(duration)))
    })
    const executor = yield* Effect.provideService(pool(), Clock.Clock, clock)
    expect([yield* executor.run(double(1), { delay: "1 hour" }), now]).toEqual([2, 3_600_000_000_000n])
  })
})
