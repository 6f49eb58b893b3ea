import { describe, expect } from "@effect/vitest"
import { Duration, Effect, Fiber, Option } from "effect"
import { TestClock } from "effect/testing"
import { RejectionPolicy, WorkQueue } from "../../src/index.ts"
import { double } from "../fixtures/tasks.ts"
import { everywhere, fibers, forkNow, local, outcome, outcomes, rest, scenario } from "../support/scenario.ts"

const millisLeft = (handle) => Effect.map(handle.delay, Duration.toMillis)

describe("withdraw", () => {
  scenario("cancels a task that waits, and leaves one that runs to finish", everywhere, function* (world) {
    const executor = yield* world.pool()
    const [running, queued] = yield* world.submitAll(executor, [1, 2])
    const delayed = yield* executor.submit(world.task(3), { delay: "1 hour" })
    yield* world.gates.started(1)
    const handles = [running, queued, delayed, queued]
    expect(yield* Effect.forEach(handles, ({ withdraw }) => withdraw)).toEqual([false, true, true, false])
    yield* world.gates.openAll
    expect(yield* outcomes(handles)).toEqual(["1", "Cancelled", "Cancelled", "Cancelled"])
    expect([world.gates.starts, world.gates.interrupts]).toEqual([["1"], []])
  })

  scenario("follows a task into another pool", fibers, function* (world) {
    const other = yield* world.pool()
    const executor = yield* world.pool({ queue: WorkQueue.handoff(), onRejected: RejectionPolicy.forward(other) })
    const [, running, queued] = yield* world.submitAll(executor, [1, 2, 3])
    yield* world.gates.started(2)
    expect([yield* running.withdraw, yield* queued.withdraw]).toEqual([false, true])
    yield* Effect.andThen(world.gates.openAll, other.awaitIdle)
    expect([yield* outcomes([running, queued]), world.gates.starts]).toEqual([
      ["2", "Cancelled"],
      ["1", "2"]
    ])
  })

  scenario("ends a periodic job after its run in progress", everywhere, function* ({ gates, logs, pool, task }) {
    const executor = yield* pool()
    const job = yield* executor.scheduleAtFixedRate(task(1), 10)
    yield* gates.started(1)
    expect([yield* job.withdraw, yield* job.withdraw]).toEqual([true, false])
    expect(yield* Effect.andThen(rest, job.poll)).toEqual(Option.none())
    yield* gates.openAll
    expect(yield* outcome(job.join)).toBe("Cancelled")
    yield* TestClock.adjust(100)
    expect([gates.starts, gates.interrupts, logs]).toEqual([["1"], [], []])
  })

  scenario("ends a periodic job at once between runs", fibers, function* ({ logs, pool }) {
    const job = yield* (yield* pool()).scheduleWithFixedDelay(double(1), "1 hour", { delay: "1 hour" })
    expect([yield* job.withdraw, yield* outcome(job.join), logs]).toEqual([true, "Cancelled", []])
  })
})

describe("delay", () => {
  scenario(
    "counts down to when a task, or a periodic job's next run, is due",
    local,
    function* ({ gates, pool, task }) {
      const executor = yield* pool()
      const [once, periodic] = [
        yield* executor.submit(task(1), { delay: 100 }),
        yield* executor.scheduleAtFixedRate(double(1), 1000, { delay: 40 })
      ]
      yield* TestClock.adjust(30)
      expect([yield* millisLeft(once), yield* millisLeft(periodic)]).toEqual([70, 10])
      yield* TestClock.adjust(10).pipe(Effect.andThen(periodic.started), Effect.andThen(executor.awaitIdle))
      yield* rest.pipe(Effect.andThen(TestClock.adjust(100)), Effect.andThen(gates.started(1)))
      expect([yield* millisLeft(once), yield* millisLeft(periodic)]).toEqual([0, 900])
      yield* periodic.cancel
      expect(yield* millisLeft(periodic)).toBe(0)
    }
  )
})

describe("drainQueue", () => {
  scenario("gives the queued tasks back, those behind a key too, while others finish", everywhere, function* (world) {
    const executor = yield* world.pool({ queue: WorkQueue.bounded(3) })
    const [running] = yield* world.submitAll(executor, [1, 2], { key: "k" })
    yield* Effect.forEach([3, 4], (id) => executor.execute(world.task(id)))
    const waiting = yield* forkNow(executor.run(world.task(5)))
    const drained = yield* executor.drainQueue
    expect(drained.map(({ work }) => work.payload.id)).toEqual(["3", "4", "2"])
    expect(yield* outcomes(drained)).toEqual(["Discarded", "Discarded", "Discarded"])
    yield* world.gates.openAll
    expect([yield* running.join, yield* Fiber.join(waiting), yield* executor.run(drained[0].work)]).toEqual([
      "1",
      "5",
      "3"
    ])
    expect(world.logs).toEqual([])
  })
})
