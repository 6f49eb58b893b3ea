import { describe, expect } from "@effect/vitest"
import { Clock, Effect, Fiber, Option, Stream } from "effect"
import { TestClock } from "effect/testing"
import { RejectionPolicy, WorkQueue } from "../../src/index.ts"
import { double } from "../fixtures/tasks.ts"
import {
  doing,
  everywhere,
  fibers,
  forkNow,
  local,
  outcome,
  outcomes,
  rest,
  scenario,
  summary
} from "../support/scenario.ts"

describe("maxWait", () => {
  scenario(
    "fails a waiting task at that very moment, and spares one that has started",
    everywhere,
    function* ({ gates, pool, task }) {
      const executor = yield* pool({ maxWait: 100, queue: WorkQueue.bounded(2) })
      const running = yield* executor.submit(task("running"))
      yield* gates.started("running")
      const [expiring, patient] = [
        yield* executor.submit(task("expiring")),
        yield* executor.submit(task("patient"), { maxWait: "1 hour" })
      ]
      const blocked = yield* forkNow(outcome(executor.submit(task("blocked"), { maxWait: 50 })))
      yield* TestClock.adjust(99)
      expect([yield* Fiber.join(blocked), yield* expiring.poll]).toEqual(["Expired", Option.none()])
      yield* TestClock.adjust(1)
      expect(summary(Option.getOrThrow(yield* expiring.poll))).toBe("Expired")
      yield* gates.openAll
      expect([yield* outcomes([running, patient]), gates.starts]).toEqual([
        ["running", "patient"],
        ["running", "patient"]
      ])
    }
  )

  scenario.live("holds even if the event loop was too busy to fire its timer", fibers, function* ({ pool }) {
    const executor = yield* pool()
    yield* executor.submit(doing("spin", 30))
    expect(yield* outcome(executor.run(double(1), { maxWait: 5 }))).toBe("Expired")
  })
})

describe("shed", () => {
  /** Tasks of 10 ms arrive every `gap` ms. Gives how many were served, and the longest wait among them. */
  const offer = Effect.fnUntraced(function* (executor, count, gap) {
    const handles = []
    for (let i = 0; i < count; i++) {
      const sent = yield* Clock.currentTimeMillis
      handles.push(
        yield* executor.submit(
          Effect.flatMap(Clock.currentTimeMillis, (now) => Effect.as(Effect.sleep(10), now - sent))
        )
      )
      if (gap > 0) yield* TestClock.adjust(gap)
    }
    yield* TestClock.adjust(10 * count)
    const results = yield* outcomes(handles)
    const waits = results.filter((result) => result !== "Expired")
    return { served: waits.length, longest: Math.max(...waits) }
  })

  scenario(
    "keeps waits short and workers busy under lasting overload, and then recovers",
    fibers,
    function* ({ pool }) {
      const executor = yield* pool({ shed: "codel" })
      const { longest, served } = yield* offer(executor, 600, 3)
      expect(longest).toBeLessThanOrEqual(100)
      expect(served).toBeGreaterThanOrEqual(180)
      expect(served).toBeLessThan(200)
      expect((yield* offer(executor, 9, 0)).served).toBe(9)
    }
  )

  scenario("loses nothing to a burst shorter than the interval", fibers, function* ({ pool }) {
    expect(yield* offer(yield* pool({ shed: { target: 5, interval: 500 } }), 50, 0)).toEqual({
      served: 50,
      longest: 490
    })
  })

  scenario("does not take a pause or a first boot for overload", local, function* ({ gates, pool }) {
    const executor = yield* pool({ shed: "codel" }, { data: { buildGates: gates.address } })
    const handles = yield* Effect.forEach([1, 2], (n) => executor.submit(double(n)))
    yield* TestClock.adjust("1 second").pipe(
      Effect.andThen(gates.openAll),
      Effect.andThen(executor.awaitIdle),
      Effect.andThen(executor.pause)
    )
    handles.push(yield* executor.submit(double(3)))
    yield* Effect.andThen(TestClock.adjust("1 second"), executor.resume)
    expect(yield* outcomes(handles)).toEqual([2, 4, 6])
  })
})

describe("key", () => {
  scenario(
    "runs one at a time in order, holds no worker and blocks no other key",
    everywhere,
    function* ({ gates, pool, submitAll }) {
      const executor = yield* pool({ coreSize: 2, queue: WorkQueue.dropping(2) })
      const same = yield* submitAll(executor, ["a1", "a2", "a3"], { key: "a" })
      expect(yield* outcome(executor.submit(double(1), { key: "a" }))).toBe("Saturated")
      expect(yield* executor.run(double(1), { key: "b" })).toBe(2)
      expect(yield* executor.stats).toMatchObject({ active: 1, queued: 2 })
      yield* Effect.andThen(gates.open("a1"), gates.started("a2"))
      expect(yield* executor.stats).toMatchObject({ active: 1, queued: 1 })
      yield* Effect.andThen(gates.openAll, outcomes(same))
      expect(gates.starts).toEqual(["a1", "a2", "a3"])
    }
  )

  scenario(
    "passes on when its holder fails, expires or is cancelled, even against priority",
    local,
    function* ({ gates, pool, submitAll, task }) {
      const executor = yield* pool({ queue: WorkQueue.priority() })
      yield* submitAll(executor, ["busy"])
      const works = [[task(1)], [task(2), 10], [doing("fail")], [task(4)], [task(5)]]
      const handles = yield* Effect.forEach(works, ([work, maxWait], priority) =>
        executor.submit(work, { key: 7, maxWait, priority })
      )
      yield* handles[0].cancel.pipe(Effect.andThen(TestClock.adjust(10)), Effect.andThen(gates.openAll))
      expect(yield* outcomes(handles)).toEqual(["Cancelled", "Expired", "Unreadable", "4", "5"])
      expect(gates.starts).toEqual(["busy", "4", "5"])
    }
  )

  scenario("is kept by callerRuns", fibers, function* ({ gates, pool, submitAll, task }) {
    const executor = yield* pool({ queue: WorkQueue.handoff(), onRejected: RejectionPolicy.callerRuns })
    yield* submitAll(executor, ["busy"])
    const callers = yield* Effect.forEach([1, 2], (id) => forkNow(executor.run(task(id), { key: "k" })))
    yield* gates.started(1).pipe(Effect.andThen(gates.open("busy")), Effect.andThen(rest))
    expect(gates.starts).not.toContain("2")
    yield* Effect.andThen(gates.openAll, Fiber.joinAll(callers))
  })

  scenario(
    "does not let a submitter that waits for a key block one behind it",
    fibers,
    function* ({ gates, pool, submitAll, task }) {
      const executor = yield* pool({ coreSize: 2, queue: WorkQueue.bounded(1) })
      yield* submitAll(executor, ["a1", "a2"], { key: "a" })
      yield* submitAll(executor, ["other"])
      yield* forkNow(executor.submit(task("a3"), { key: "a" }))
      const free = yield* forkNow(executor.run(double(1)))
      expect(yield* Effect.andThen(gates.open("other"), Fiber.join(free))).toBe(2)
    }
  )
})

describe("map", () => {
  scenario("keeps order, and slows the stream down instead of rejecting", everywhere, function* ({ pool }) {
    const executor = yield* pool({ coreSize: 2, queue: WorkQueue.dropping(8) })
    const results = yield* Stream.runCollect(executor.map(Stream.range(0, 1999), double, { concurrency: 50 }))
    expect(results).toEqual(Array.from({ length: 2000 }, (_, n) => 2 * n))
  })

  scenario("gives results as they come when it is not ordered", local, function* ({ gates, pool, task }) {
    const executor = yield* pool({ coreSize: 2 })
    yield* gates.open("second")
    const mapped = executor.map(Stream.make("first", "second"), task, { ordered: false })
    expect(yield* Stream.runCollect(Stream.tap(mapped, () => gates.openAll))).toEqual(["second", "first"])
  })

  for (const ordered of [true, false]) {
    scenario(`reads an endless stream only as far as there is room, ordered: ${ordered}`, fibers, function* ({ pool }) {
      const executor = yield* pool({ coreSize: 2, queue: WorkQueue.bounded(8) })
      let read = 0
      const mapped = executor.map(Stream.fromEffectRepeat(Effect.sync(() => read++)), double, { ordered })
      yield* Stream.runForEach(Stream.take(mapped, 5), () => rest)
      expect(read).toBeLessThanOrEqual(5 + 10 + 2)
      expect(yield* executor.stats).toMatchObject({ active: 0, queued: 0 })
    })
  }

  scenario("fails as a task does, and cancels the rest", local, function* ({ pool, task }) {
    const executor = yield* pool({ coreSize: 2 }, { cancelGrace: "1 minute" })
    const mapped = executor.map(Stream.range(0, 9), (n) => (n === 0 ? doing("fail") : task(n)))
    expect(yield* outcome(Stream.runDrain(mapped))).toBe("Unreadable")
    expect(yield* executor.stats).toMatchObject({ active: 0, queued: 0 })
  })
})
