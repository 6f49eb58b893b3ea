import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { TestClock } from "effect/testing"
import { WorkQueue } from "../../src/index.ts"
import { double, whoAmI } from "../fixtures/tasks.ts"
import {
  everywhere,
  fibers,
  local,
  outcome,
  outcomes,
  remote,
  rest,
  scenario,
  threads,
  untilStats
} from "../support/scenario.ts"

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

  scenario("a worker that runs dry takes a task that a blocked one has not got to", remote, function* (world) {
    const executor = yield* world.pool({ coreSize: 2 }, { concurrency: 4 })
    yield* Effect.all([executor.submit(world.blocking("a")), world.submitAll(executor, ["b"])])
    yield* world.gates.started("a", "b")
    const behind = yield* executor.submit(whoAmI())
    yield* world.gates.open("b")
    expect((yield* behind.join).name).toBe("executor-2")
  })

  scenario("a task that a spent worker gives back starts on another at once", remote, function* (world) {
    const executor = yield* world.pool({ coreSize: 2 }, { concurrency: 2, maxTasks: 2 })
    const [first] = yield* world.submitAll(executor, ["first", "other"])
    yield* Effect.all([world.gates.started("first", "other"), world.gates.open("first"), first.join])
    // Both go to the first worker, which is spent by one.
    yield* Effect.andThen(world.submitAll(executor, ["last", "one more"]), world.gates.started("last", "one more"))
    expect(yield* executor.stats).toMatchObject({ poolSize: 2, active: 3, queued: 0 })
  })

  scenario("a task's maxWait ends when it has a place, by the pool's clock", threads, function* (world) {
    const executor = yield* world.pool({}, { concurrency: 2 })
    yield* Effect.all([executor.submit(world.blocking("a")), world.gates.started("a"), executor.pause])
    const behind = yield* executor.submit(double(1), { maxWait: 5 })
    yield* Effect.all([executor.resume, TestClock.adjust(5), world.gates.open("a")])
    expect(yield* outcome(behind.join)).toBe(2)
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
