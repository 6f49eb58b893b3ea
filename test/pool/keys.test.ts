import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { RejectionPolicy, WorkQueue } from "../../src/index.ts"
import { double } from "../fixtures/tasks.ts"
import { everywhere, fibers, outcome, outcomes, remote, scenario, untilStats } from "../support/scenario.ts"

describe("a task that waits for its key", () => {
  scenario("gives up its place in a fair queue to a quiet group", everywhere, function* ({ gates, pool, submitAll }) {
    const executor = yield* pool({ queue: WorkQueue.fair({ capacity: 3 }) })
    const flood = yield* submitAll(executor, [1, 2, 3, 4], { group: "flood", key: "k" })
    const quiet = yield* submitAll(executor, ["quiet"], { group: "quiet" })
    yield* gates.openAll
    expect(yield* outcomes([...flood, ...quiet])).toEqual(["1", "2", "3", "Discarded", "quiet"])
  })

  const evicted = {
    "a fair queue, as the oldest of the longest group": WorkQueue.fair({ capacity: 3 }),
    "a priority queue, as the least urgent": WorkQueue.priority({ capacity: 3 })
  }
  for (const [name, queue] of Object.entries(evicted)) {
    scenario(`is evicted from ${name}`, fibers, function* ({ gates, pool, submitAll }) {
      const executor = yield* pool({ queue, onRejected: RejectionPolicy.discardOldest })
      const handles = [
        ...(yield* submitAll(executor, ["holder"], { key: "k" })),
        ...(yield* submitAll(executor, ["urgent"], { priority: 9 })),
        ...(yield* submitAll(executor, [1, 2, 3], { group: "flood", key: "k" }))
      ]
      yield* gates.openAll
      expect(yield* outcomes(handles)).toEqual(["holder", "urgent", "Discarded", "2", "3"])
    })
  }

  const ofOne = { dropping: WorkQueue.dropping(1), priority: WorkQueue.priority({ capacity: 1 }) }
  for (const [kind, queue] of Object.entries(ofOne)) {
    scenario(`cannot keep a ${kind} queue past its bound after workers have died`, remote, function* (world) {
      const { gates, killUnheard, submitAll } = world
      const executor = yield* world.pool({ coreSize: 2, queue, onRejected: RejectionPolicy.discardOldest })
      yield* Effect.andThen(submitAll(executor, ["holder", "first"], { key: "k" }), gates.started("holder"))
      for (const round of [1, 2]) {
        yield* Effect.andThen(executor.run(double(1)), killUnheard)
        const unstarted = yield* executor.submit(double(round), { priority: -1 })
        yield* Effect.andThen(executor.pause, untilStats(executor, { queued: 2 }))
        yield* Effect.andThen(submitAll(executor, [round], { key: "k" }), executor.resume)
        expect([yield* outcome(unstarted.join), (yield* executor.stats).queued]).toEqual([2 * round, 1])
      }
    })
  }

  scenario("keeps its turn when it waits to run in its caller", fibers, function* ({ pool, submitAll }) {
    const executor = yield* pool({ queue: WorkQueue.handoff(), onRejected: RejectionPolicy.callerRuns })
    yield* submitAll(executor, ["busy"])
    const order = []
    const step = (n) => Effect.map(Effect.yieldNow, () => order.push(n))
    yield* Effect.forEach([1, 2, 3, 4], (n) => executor.run(step(n), { key: "k" }), { concurrency: 4 })
    expect(order).toEqual([1, 2, 3, 4])
  })
})
