/**
 * These run on real time, and hold this thread while the workers go on.
 */
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { TestClock } from "effect/testing"
import { RejectionPolicy, WorkQueue } from "../../src/index.ts"
import { double, mark } from "../fixtures/tasks.ts"
import { afterThisRead, holdFor, holdUntil, newMarks, release, runsOf, warm } from "../support/marks.ts"
import { doing, fibers, forkNow, outcome, outcomes, remote, scenario, summary } from "../support/scenario.ts"

/** Ample for a worker on a loaded machine to finish a short task. */
const timeout = 1000

describe("a busy parent", () => {
  scenario("lets no timeout fire on a task that finished in time", remote, function* (world) {
    const executor = yield* TestClock.withLive(world.pool({}, { concurrency: 2, cancelGrace: 0 }))
    yield* executor.run(double(1))
    const marks = newMarks(world)
    const handle = yield* executor.submit(mark({ marks, index: 1, then: "block" }), { timeout })
    yield* handle.started
    const batch = yield* forkNow(executor.invokeAll([mark({ marks, index: 2 })], { timeout }))
    yield* Effect.andThen(release(marks), afterThisRead)
    holdFor(timeout + 100)
    expect([yield* outcome(handle.join), ...(yield* Fiber.join(batch)).map(summary)]).toEqual([undefined, undefined])
  })

  scenario(
    "lets a result that was in time stand, though it takes many turns to read",
    ["processes"],
    function* (world) {
      const executor = yield* TestClock.withLive(world.pool({}, { cancelGrace: "1 minute" }))
      const handle = yield* executor.submit(doing("returnBytes", 2 ** 24), { timeout })
      yield* handle.started
      holdFor(timeout + 100)
      expect((yield* handle.join).length).toBe(2 ** 24)
    }
  )

  scenario("lets no wait for room time out when the room came in time", remote, function* (world) {
    const executor = yield* TestClock.withLive(world.pool({ queue: WorkQueue.handoff() }))
    const marks = newMarks(world)
    yield* (yield* executor.submit(mark({ marks, index: 1, then: "block" }))).started
    const waiter = yield* forkNow(executor.run(double(2), { onRejected: RejectionPolicy.wait({ timeout }) }))
    // From the end of a turn, so that timers come before the next look at I/O.
    yield* Effect.andThen(Effect.yieldNow, release(marks))
    holdFor(timeout + 100)
    expect(yield* Fiber.join(waiter)).toBe(4)
  })

  const deadlines = {
    maxWait: ["Expired", (executor, work) => outcome(executor.run(work, { maxWait: 100 }))],
    "invokeAll's timeout": [
      "TimedOut",
      (executor, work) => Effect.map(executor.invokeAll([work], { timeout: 100 }), ([exit]) => summary(exit))
    ]
  }
  for (const [name, [reason, submit]] of Object.entries(deadlines)) {
    scenario(`lets no task that a worker already has start after ${name}`, remote, function* (world) {
      const executor = yield* TestClock.withLive(world.pool({}, { concurrency: 3 }))
      yield* warm(executor, 10)
      const marks = newMarks(world)
      const first = yield* executor.submit(mark({ marks, index: 1, then: "block" }))
      const late = yield* forkNow(submit(executor, mark({ marks, index: 2 })))
      const last = yield* executor.submit(mark({ marks, index: 3 }))
      yield* afterThisRead
      holdFor(150)
      yield* release(marks)
      expect(holdUntil(marks, 3)).toBe(1)
      expect([yield* Fiber.join(late), runsOf(marks, 2)]).toEqual([reason, 0])
      expect(yield* outcomes([first, last])).toEqual([undefined, undefined])
    })

    scenario(`lets no task start on a fiber after ${name}`, fibers, function* ({ gates, pool }) {
      const executor = yield* TestClock.withLive(pool({ prestart: true }))
      const late = yield* forkNow(submit(executor, gates.enter("late")))
      holdFor(150)
      expect([yield* Fiber.join(late), gates.starts]).toEqual([reason, []])
    })
  }

  scenario("lets no task of invokeAll start in its caller after the timeout", fibers, function* (world) {
    const executor = yield* TestClock.withLive(
      world.pool({ queue: WorkQueue.handoff(), onRejected: RejectionPolicy.callerRuns })
    )
    yield* world.submitAll(executor, ["busy"])
    const exits = yield* executor.invokeAll([Effect.sync(() => holdFor(600)), world.gates.enter("late")], {
      timeout: 500
    })
    expect([summary(exits[1]), world.gates.starts.includes("late")]).toEqual(["TimedOut", false])
  })

  scenario("does not expire a task with no maxWait to spare when a worker is free", fibers, function* ({ pool }) {
    const executor = yield* TestClock.withLive(pool({ prestart: true }))
    expect(yield* executor.run(double(1), { maxWait: 0 })).toBe(2)
  })
})
