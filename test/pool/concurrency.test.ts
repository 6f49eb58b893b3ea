import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { WorkQueue } from "../../src/index.ts"
import { double, whoAmI } from "../fixtures/tasks.ts"
import { everywhere, fibers, local, outcome, outcomes, rest, scenario, untilStats } from "../support/scenario.ts"

describe("with concurrency", () => {
  scenario("a burst admits maxSize times that, plus the queue", everywhere, function* ({ gates, pool, submitAll }) {
    const booting = { concurrency: 3, data: { buildGates: gates.address } }
    const executor = yield* pool({ coreSize: 1, maxSize: 2, queue: WorkQueue.dropping(1) }, booting)
    const handles = yield* submitAll(executor, [1, 2, 3, 4, 5, 6, 7])
    expect(yield* outcome(executor.submit(double(1)))).toBe("Saturated")
    expect(yield* executor.stats).toMatchObject({ poolSize: 2, concurrency: 3, active: 6, queued: 1 })
    yield* gates.openAll
    expect(yield* outcomes(handles)).toEqual(["1", "2", "3", "4", "5", "6", "7"])
  })

  scenario("a task goes to the least busy worker", local, function* ({ gates, pool, submitAll }) {
    const executor = yield* pool({ coreSize: 2 }, { concurrency: 4 })
    yield* Effect.andThen(submitAll(executor, [1, 2]), gates.started(1, 2))
    yield* Effect.andThen(submitAll(executor, [3]), gates.started(3))
    expect((yield* executor.run(whoAmI())).name).toBe("executor-2")
    yield* Effect.andThen(submitAll(executor, [4]), gates.started(4))
    yield* Effect.andThen(gates.open(3), untilStats(executor, { active: 3 }))
    expect((yield* executor.run(whoAmI())).name).toBe("executor-1")
  })

  scenario("a worker above a lowered maxSize takes no more, and leaves with its last", fibers, function* (world) {
    const executor = yield* world.pool({ coreSize: 2 }, { concurrency: 2 })
    yield* Effect.andThen(world.submitAll(executor, [1, 2, 3, 4, 5, 6]), world.gates.started(1, 2, 3, 4))
    yield* executor.configure({ coreSize: 1, maxSize: 1 })
    yield* Effect.andThen(world.gates.open(1), rest)
    expect(yield* executor.stats).toMatchObject({ poolSize: 2, active: 3, queued: 2 })
    yield* Effect.andThen(world.gates.open(2), world.gates.started(5))
    yield* Effect.andThen(world.gates.open(3), rest)
    expect(yield* executor.stats).toMatchObject({ poolSize: 1, active: 2, queued: 1 })
  })

  scenario("a fiber that will not end keeps only its own place", fibers, function* ({ gates, pool }) {
    const executor = yield* pool({}, { concurrency: 2 })
    const stuck = yield* executor.submit(Effect.uninterruptible(gates.enter("stuck")))
    yield* Effect.andThen(gates.started("stuck"), Effect.forkScoped(stuck.cancel, { startImmediately: true }))
    expect(yield* executor.run(double(2))).toBe(4)
  })

  scenario("starvation is every place waiting, not every worker", fibers, function* ({ logs, pool }) {
    const executor = yield* pool({}, { concurrency: 2 })
    expect([yield* executor.run(executor.run(double(2))), logs]).toEqual([4, []])
    yield* Effect.forEach([1, 2], () => executor.submit(executor.run(double(2))))
    yield* Effect.andThen(rest, executor.shutdownNow)
    expect(logs[0].text).toContain("is starving")
  })
})
