import { describe, expect, it } from "@effect/vitest"
import { Context, Effect, Fiber } from "effect"
import { TestClock } from "effect/testing"
import { once } from "node:events"
import { Executor, WorkQueue } from "../../src/index.ts"
import { double, echo } from "../fixtures/tasks.ts"
import { releaseUnheard, shareClock } from "../support/lineUp.ts"
import { everywhere, fibers, outcome, remote, rest, scenario, threads } from "../support/scenario.ts"
import { holdFor } from "../support/waiting.ts"

/** How many outlast one full collection, once the pool has come to rest. */
const survivors = (references) =>
  Effect.map(rest, () => (gc(), references.filter((reference) => reference.deref()).length))

/** Submits a payload that only the pool could keep alive, does something with its handle, and gives weak references to both. */
const track = (executor, options, use) =>
  Effect.suspend(() => {
    const payload = { bytes: new Uint8Array(100) }
    return Effect.flatMap(executor.submit(echo(payload), options), (handle) =>
      Effect.as(use(handle), [new WeakRef(payload), new WeakRef(handle)])
    )
  })

const trackMany = (executor, options, use) =>
  Effect.map(Effect.replicateEffect(track(executor, options, use), 200), (all) => all.flat())

describe("a long-lived pool lets go of", () => {
  scenario("finished tasks", everywhere, function* ({ pool }) {
    const executor = yield* pool()
    expect(
      yield* survivors(
        yield* trackMany(executor, { timeout: "1 day", maxWait: "1 day", key: "k" }, (handle) => handle.join)
      )
    ).toBe(0)
  })

  scenario.live("tasks that their worker came to too late", threads, function* (world) {
    const executor = yield* world.pool({}, { concurrency: 2 })
    yield* shareClock(executor)
    // All in one turn, so that no timer takes the task back first.
    yield* executor.execute(world.blocking(1))
    const references = yield* track(executor, { maxWait: 5 }, (handle) =>
      Effect.gen(function* () {
        holdFor(100)
        yield* releaseUnheard(world, 1)
        expect(yield* outcome(handle.join)).toBe("Expired")
      })
    )
    expect(yield* survivors(references)).toBe(0)
  })

  scenario("its last submitter's services", remote, function* ({ pool }) {
    const executor = yield* pool()
    yield* executor.run(double(1))
    const reference = yield* Effect.suspend(() => {
      const service = {}
      const submitter = Effect.provideService(executor.run(double(1)), Context.Service("Request"), service)
      return Effect.as(Effect.flatMap(Effect.forkChild(submitter), Fiber.await), new WeakRef(service))
    })
    expect(yield* survivors([reference])).toBe(0)
  })

  scenario("cancelled distant jobs", fibers, function* ({ pool }) {
    const executor = yield* pool()
    yield* executor.submit(double(1), { delay: "2 days" })
    expect(yield* survivors(yield* trackMany(executor, { delay: "1 day" }, (handle) => handle.cancel))).toBe(0)
  })

  for (const kind of ["unbounded", "priority", "deque", "fair"]) {
    scenario(`tasks cancelled in a ${kind} queue that does not move`, fibers, function* ({ pool, submitAll }) {
      const executor = yield* pool({ queue: WorkQueue[kind]() })
      yield* submitAll(executor, ["busy"])
      expect(yield* survivors(yield* trackMany(executor, {}, (handle) => handle.cancel))).toBe(0)
    })
  }

  scenario("retired workers, and its listeners stay flat", remote, function* ({ children, kind, pool }) {
    const executor = yield* pool(Executor.cached())
    const listeners = () => process.eventNames().map((name) => process.listenerCount(name))
    const references = []
    let before
    for (let round = 0; round < 4; round++) {
      yield* executor.invokeAll([double(1), double(2)])
      references.push(...[...children].map((child) => new WeakRef(child)))
      const ended = Promise.all([...children].map((child) => once(child, kind === "threads" ? "exit" : "close")))
      yield* TestClock.adjust("61 seconds")
      yield* Effect.promise(() => ended)
      before ??= listeners()
    }
    expect(yield* survivors(references)).toBe(0)
    expect([references.length, listeners()]).toEqual([8, before])
  })

  scenario("finished keys and groups", fibers, function* () {
    const executor = yield* Executor.make({ coreSize: 2, queue: WorkQueue.fair() })
    const heapAfter = (round) =>
      Effect.forEach(
        Array.from({ length: 50_000 }),
        (_, i) => executor.run(Effect.void, { key: `${round} ${i >> 1}`, group: `${round} ${i}` }),
        { concurrency: 50, discard: true }
      ).pipe(Effect.map(() => (gc(), process.memoryUsage().heapUsed)))
    const baseline = yield* heapAfter(1)
    yield* Effect.andThen(heapAfter(2), heapAfter(3))
    // Each key or group kept would cost over 100 bytes, so 7 MB or more in all.
    expect((yield* heapAfter(4)) - baseline).toBeLessThan(2_000_000)
  })
})

describe("the metrics of a pool that has closed", () => {
  it.live("do not keep it alive", () =>
    Effect.gen(function* () {
      const closed = Effect.suspend(() => {
        const hooks = { terminated: () => Effect.void }
        return Effect.as(Effect.scoped(Executor.make({ hooks })), new WeakRef(hooks.terminated))
      })
      const references = yield* Effect.replicateEffect(closed, 6)
      // The runtime may hold on to whatever ran last.
      expect(yield* survivors(references.slice(0, -1))).toBe(0)
    })
  )
})
