import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Stream } from "effect"
import { RejectionPolicy, WorkQueue } from "../../src/index.ts"
import { double } from "../fixtures/tasks.ts"
import { doing, everywhere, fibers, forkNow, outcome, rest, scenario, summary, until } from "../support/scenario.ts"

const summaries = (stream) =>
  Effect.map(Stream.runCollect(stream), (all) => all.map(({ element, exit }) => [element, summary(exit)]))

describe("mapExit", () => {
  scenario("outlives failures, defects and interruptions, and names each element", everywhere, function* ({ pool }) {
    const toWork = (what) => (typeof what === "number" ? double(what) : doing(what))
    expect(yield* summaries((yield* pool()).mapExit(Stream.make(1, "fail", "die", "interrupt", 2), toWork))).toEqual([
      [1, 2],
      ["fail", "Unreadable"],
      ["die", "defect"],
      ["interrupt", "interrupted"],
      [2, 4]
    ])
  })

  scenario("gives outcomes as they come when unordered, refusals too", fibers, function* ({ gates, pool, task }) {
    const executor = yield* pool({ coreSize: 2, queue: WorkQueue.handoff() })
    const options = { ordered: false, concurrency: 3, onRejected: RejectionPolicy.abort }
    const all = yield* forkNow(summaries(executor.mapExit(Stream.make(1, 2, 3), task, options)))
    yield* gates.started(1, 2).pipe(Effect.andThen(gates.open(2)), Effect.andThen(rest), Effect.andThen(gates.open(1)))
    expect(yield* Fiber.join(all)).toEqual([
      [3, "Saturated"],
      [2, "2"],
      [1, "1"]
    ])
  })
})

describe("sink", () => {
  scenario("reads only as there is room, and ends once every task has", everywhere, function* ({ gates, pool, task }) {
    const executor = yield* pool({ queue: WorkQueue.dropping(1) })
    let read = 0
    const input = Stream.take(Stream.fromEffectRepeat(Effect.sync(() => ++read)), 20)
    const done = yield* forkNow(Stream.run(input, executor.sink(task)))
    yield* Effect.andThen(gates.started(1), rest)
    expect(read).toBeLessThanOrEqual(3)
    yield* gates.open(...Array.from({ length: 19 }, (_, i) => i + 1))
    yield* until(() => gates.starts.length === 20)
    expect(done.pollUnsafe()).toBeUndefined()
    yield* Effect.andThen(gates.openAll, Fiber.join(done))
  })

  scenario("fails as the first task that fails, and cancels the others", fibers, function* ({ gates, pool, task }) {
    const executor = yield* pool({ coreSize: 2 })
    const toWork = (n) => (n === 1 ? task(n) : Effect.andThen(gates.started(1), Effect.fail("bad")))
    expect(yield* outcome(Stream.run(Stream.make(1, 2), executor.sink(toWork)))).toBe("bad")
    expect(gates.interrupts).toEqual(["1"])
  })
})
