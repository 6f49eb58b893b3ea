/**
 * These run on real time, and hold this thread while the workers go on.
 */
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { RejectionPolicy, WorkQueue } from "../../src/index.ts"
import { double } from "../fixtures/tasks.ts"
import { afterThisRead, releaseUnheard, shareClock } from "../support/lineUp.ts"
import { doing, fibers, forkNow, outcome, outcomes, remote, scenario, summary } from "../support/scenario.ts"
import { holdFor, turn } from "../support/waiting.ts"

/** Ample for a worker on a loaded machine to finish a short task. */
const timeout = 1000

describe("a busy parent", () => {
  scenario.live("lets no timeout fire on a task that finished in time", remote, function* (world) {
    const executor = yield* world.pool({}, { concurrency: 2, cancelGrace: 0 })
    yield* executor.run(double(1))
    yield* world.gates.open(2)
    const handle = yield* executor.submit(world.blocking(1), { timeout })
    // From the end of a turn, so that timers come before the next look at I/O.
    yield* Effect.andThen(handle.started, turn)
    const batch = yield* forkNow(executor.invokeAll([world.blocking(2)], { timeout }))
    yield* Effect.andThen(afterThisRead, world.gates.open(1))
    holdFor(timeout + 100)
    expect([yield* outcome(handle.join), ...(yield* Fiber.join(batch)).map(summary)]).toEqual([undefined, undefined])
  })

  scenario.live(
    "lets a result that was in time stand, though it takes many turns to read",
    ["processes"],
    function* (world) {
      const executor = yield* world.pool({}, { cancelGrace: "1 minute" })
      const handle = yield* executor.submit(doing("returnBytes", 2 ** 24), { timeout })
      yield* handle.started
      holdFor(timeout + 100)
      expect((yield* handle.join).length).toBe(2 ** 24)
    }
  )

  scenario.live("lets no wait for room time out when the room came in time", remote, function* (world) {
    const executor = yield* world.pool({ queue: WorkQueue.handoff() })
    // From the end of a turn, so that timers come before the next look at I/O.
    yield* Effect.andThen((yield* executor.submit(world.blocking(1))).started, turn)
    const waiter = yield* forkNow(executor.run(double(2), { onRejected: RejectionPolicy.wait({ timeout: 20 }) }))
    yield* releaseUnheard(world, 1)
    holdFor(40)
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
    scenario.live(`lets no task that a worker already has start after ${name}`, remote, function* (world) {
      const executor = yield* world.pool({}, { concurrency: 3 })
      yield* Effect.andThen(world.gates.open(2, 3), shareClock(executor))
      const first = yield* executor.submit(world.blocking(1))
      const late = yield* forkNow(submit(executor, world.blocking(2)))
      const last = yield* executor.submit(world.blocking(3))
      yield* afterThisRead
      holdFor(200)
      expect(yield* releaseUnheard(world, 1)).toEqual(["1", "3"])
      expect([yield* Fiber.join(late), ...(yield* outcomes([first, last]))]).toEqual([reason, undefined, undefined])
      expect(yield* executor.stats).toMatchObject({ rejected: reason === "Expired" ? 1 : 0, failed: 0 })
      expect(yield* executor.run(double(1), { maxWait: "10 seconds" })).toBe(2)
    })

    scenario.live(`lets no task start on a fiber after ${name}`, fibers, function* ({ gates, pool }) {
      const executor = yield* pool({ prestart: true })
      const late = yield* forkNow(submit(executor, gates.enter("late")))
      holdFor(150)
      expect([yield* Fiber.join(late), gates.starts]).toEqual([reason, []])
    })
  }

  scenario.live("lets no task of invokeAll start in its caller after the timeout", fibers, function* (world) {
    const executor = yield* world.pool({ queue: WorkQueue.handoff(), onRejected: RejectionPolicy.callerRuns })
    yield* world.submitAll(executor, ["busy"])
    const exits = yield* executor.invokeAll([Effect.sync(() => holdFor(150)), world.gates.enter("late")], {
      timeout: 100
    })
    expect([summary(exits[1]), world.gates.starts.includes("late")]).toEqual(["TimedOut", false])
  })

  scenario.live("does not expire a task with no maxWait to spare when a worker is free", fibers, function* ({ pool }) {
    const executor = yield* pool({ prestart: true })
    expect(yield* executor.run(double(1), { maxWait: 0 })).toBe(2)
  })
})
