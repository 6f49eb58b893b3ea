import { describe, expect } from "@effect/vitest"
import { Cause, Effect, Fiber, Queue, Scheduler } from "effect"
import { double } from "../fixtures/tasks.ts"
import { doing, everywhere, fibers, forkNow, local, outcome, rest, scenario, until } from "../support/scenario.ts"

describe("consume", () => {
  const strategies = {
    bounded: [Queue.bounded(2), "12345"],
    dropping: [Queue.dropping(2), "123"],
    sliding: [Queue.sliding(2), "145"],
    unbounded: [Queue.unbounded(), "12345"],
    "bounded at 0": [Queue.bounded(0), "12345"]
  }
  for (const [name, [makeQueue, expected]] of Object.entries(strategies)) {
    scenario(`leaves overload to a ${name} queue`, name === "sliding" ? everywhere : fibers, function* (world) {
      const [executor, queue] = [yield* world.pool(), yield* makeQueue]
      const consumer = yield* forkNow(executor.consume(queue, world.task))
      yield* Effect.andThen(Queue.offer(queue, 1), world.gates.started(1))
      const producer = yield* forkNow(Effect.forEach([2, 3, 4, 5], (n) => Queue.offer(queue, n)))
      yield* rest
      expect(producer.pollUnsafe() === undefined).toBe(name.startsWith("bounded"))
      expect(yield* executor.stats).toMatchObject({ active: 1, queued: 0 })
      yield* world.gates.openAll.pipe(Effect.andThen(Fiber.join(producer)), Effect.andThen(Queue.end(queue)))
      yield* Fiber.join(consumer)
      expect([world.gates.starts.join(""), (yield* executor.stats).active]).toEqual([expected, 0])
    })
  }

  scenario("misses no offer to a queue without capacity, however often fibers yield", fibers, function* ({ pool }) {
    for (const budget of [3, 4, 5, 6, 7, 8]) {
      const [executor, queue, seen] = [yield* pool({ coreSize: 2 }), yield* Queue.bounded(0), []]
      const numbers = Array.from({ length: 50 }, (_, n) => n)
      const producer = Effect.forEach(numbers, (n) => Queue.offer(queue, n)).pipe(Effect.andThen(Queue.end(queue)))
      const consumer = executor.consume(queue, (n) => Effect.sync(() => seen.push(n)))
      yield* Effect.all([consumer, producer], { concurrency: 2 }).pipe(
        Effect.provideService(Scheduler.MaxOpsBeforeYield, budget)
      )
      expect(seen.toSorted((a, b) => a - b)).toEqual(numbers)
    }
  })

  scenario("starts workers for what waits, up to maxSize and concurrency, and none before", local, function* (world) {
    const executor = yield* world.pool({ coreSize: 0, maxSize: 2 }, { concurrency: 2 })
    const queue = yield* Queue.unbounded()
    yield* Effect.andThen(forkNow(executor.consume(queue, world.task)), rest)
    expect((yield* executor.stats).poolSize).toBe(0)
    yield* Effect.andThen(Queue.offerAll(queue, [1, 2, 3, 4, 5]), world.gates.started(1, 2, 3, 4))
    expect([yield* executor.stats, yield* Queue.clear(queue)]).toMatchObject([{ poolSize: 2, active: 4 }, [5]])
  })

  scenario("at shutdown finishes what it took, and leaves the rest in the queue", everywhere, function* (world) {
    const [executor, queue] = [yield* world.pool(), yield* Queue.unbounded()]
    yield* Queue.offerAll(queue, [1, 2, 3])
    const consumer = yield* forkNow(outcome(executor.consume(queue, world.task)))
    yield* world.gates.started(1).pipe(Effect.andThen(executor.shutdown), Effect.andThen(rest))
    expect(consumer.pollUnsafe()).toBeUndefined()
    yield* Effect.andThen(world.gates.openAll, executor.awaitTermination)
    expect([yield* Fiber.join(consumer), yield* Queue.clear(queue), world.logs]).toEqual(["ShutDown", [2, 3], []])
  })

  scenario(
    "runs an element whose producer shuts the pool down as it is taken",
    fibers,
    function* ({ gates, pool, task }) {
      const [executor, queue] = [yield* pool(), yield* Queue.bounded(0)]
      yield* Effect.andThen(gates.openAll, forkNow(Effect.andThen(Queue.offer(queue, 1), executor.shutdown)))
      expect([yield* outcome(executor.consume(queue, task)), gates.starts]).toEqual(["ShutDown", ["1"]])
    }
  )

  scenario("takes nothing while paused, or while no worker can start", fibers, function* ({ logs, pool }) {
    const executor = yield* pool({}, { spawn: ({ id }) => (id < 3 ? { name: 0 } : {}) })
    const queue = yield* Queue.unbounded()
    yield* Effect.andThen(executor.pause, Queue.offer(queue, 1))
    yield* Effect.andThen(forkNow(executor.consume(queue, double)), rest)
    yield* Effect.andThen(
      executor.resume,
      until(() => logs.length === 1)
    )
    expect(yield* Queue.size(queue)).toBe(1)
    yield* until(() => Effect.map(executor.stats, ({ completed }) => completed === 1))
    expect(yield* executor.stats).toMatchObject({ submitted: 1, failed: 0 })
  })

  scenario("reports failed tasks and goes on, and fails as its queue does", local, function* ({ pool }) {
    const heard = []
    const onUncaught = (cause) => Effect.sync(() => heard.push(Cause.squash(cause)._tag ?? Cause.squash(cause).name))
    const [executor, queue] = [yield* pool({ hooks: { onUncaught } }), yield* Queue.unbounded()]
    const elements = [() => doing("fail"), () => JSON.parse("{"), () => "not work", () => double(1)]
    yield* Effect.andThen(Queue.offerAll(queue, elements), Queue.fail(queue, "broken"))
    expect(yield* outcome(executor.consume(queue, (make) => make()))).toBe("broken")
    expect([heard, (yield* executor.stats).completed]).toEqual([["Unreadable", "SyntaxError", "TypeError"], 2])
  })
})
