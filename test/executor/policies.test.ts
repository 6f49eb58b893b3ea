import { describe, expect } from "@effect/vitest"
import { Context, Effect, Exit, Fiber, Layer, Option } from "effect"
import { TestClock } from "effect/testing"
import { RejectionPolicy, TaskSet, WorkQueue } from "../../src/index.ts"
import { double, whoAmI } from "../fixtures/tasks.ts"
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

/** A pool whose one worker has "busy", and whose one place has "queued". */
const saturated = Effect.fnUntraced(function* ({ gates, pool, submitAll }, onRejected, options = {}) {
  const executor = yield* pool({ queue: WorkQueue.dropping(1), onRejected, ...options })
  const [busy, queued] = yield* submitAll(executor, ["busy", "queued"])
  yield* gates.started("busy")
  return { executor, busy, queued }
})

describe("a dropped task", () => {
  const policies = {
    discard: RejectionPolicy.discard,
    "a policy that does nothing": RejectionPolicy.make(() => Effect.succeed("ignored"))
  }
  for (const [name, policy] of Object.entries(policies)) {
    scenario(`fails at once with Discarded under ${name}`, everywhere, function* (world) {
      const { executor } = yield* saturated(world, policy)
      const handle = yield* executor.submit(double(1))
      expect(summary(Option.getOrThrow(yield* handle.poll))).toBe("Discarded")
      expect(yield* outcome(handle.started)).toBe("Discarded")
      expect((yield* executor.invokeAll([double(1), double(2)])).map(summary)).toEqual(["Discarded", "Discarded"])
      expect(yield* outcome(executor.invokeAny([double(1), double(2)]))).toBe("Discarded")
      yield* executor.execute(double(1))
      yield* rest
      expect(world.logs).toEqual([])
    })
  }

  scenario("is the longest waiting one on a sliding queue", everywhere, function* ({ gates, pool, submitAll }) {
    const executor = yield* pool({ queue: WorkQueue.sliding(2) })
    const handles = yield* submitAll(executor, [1, 2, 3, 4, 5])
    expect(yield* outcomes(handles.slice(1, 3))).toEqual(["Discarded", "Discarded"])
    yield* gates.openAll
    expect(yield* outcomes(handles)).toEqual(["1", "Discarded", "Discarded", "4", "5"])
  })

  scenario("is the longest waiting one on a lifo queue too", fibers, function* ({ gates, pool, submitAll }) {
    const executor = yield* pool({ queue: WorkQueue.lifo({ capacity: 2 }), onRejected: RejectionPolicy.discardOldest })
    const handles = yield* submitAll(executor, [1, 2, 3, 4])
    yield* gates.openAll
    expect(yield* outcomes(handles)).toEqual(["1", "Discarded", "3", "4"])
  })

  scenario("is the newcomer when discardOldest has nothing to evict", local, function* ({ pool, submitAll }) {
    const executor = yield* pool({ queue: WorkQueue.handoff(), onRejected: RejectionPolicy.discardOldest })
    const [, second] = yield* submitAll(executor, [1, 2])
    expect(yield* outcome(second.join)).toBe("Discarded")
  })

  scenario(
    "is the least urgent on a priority queue, even if that is the newcomer",
    local,
    function* ({ gates, pool, task }) {
      const executor = yield* pool({
        queue: WorkQueue.priority({ capacity: 2 }),
        onRejected: RejectionPolicy.discardOldest
      })
      const handles = yield* Effect.forEach([0, 9, 2, 5, 1, 7], (priority) =>
        executor.submit(task(priority), { priority })
      )
      yield* gates.openAll
      expect(yield* outcomes(handles)).toEqual(["0", "9", "Discarded", "Discarded", "Discarded", "7"])
    }
  )
})

describe("callerRuns", () => {
  scenario("builds the layer in the caller on first use, and releases it with the pool", everywhere, function* (world) {
    const { executor } = yield* saturated(world, RejectionPolicy.callerRuns)
    expect(world.journal()).toEqual(["build executor-1"])
    const answers = yield* Effect.all([executor.run(whoAmI()), executor.run(whoAmI())], { concurrency: 2 })
    expect(answers).toMatchObject([1, 2].map((runs) => ({ name: "caller", pid: process.pid, runs })))
    expect(yield* outcome(executor.run(doing("fail")))).toBe("Unreadable")
    yield* Effect.andThen(world.gates.openAll, executor.close)
    expect(world.journal()).toEqual(["build executor-1", "build caller", "release executor-1", "release caller"])
  })

  scenario(
    "fails the call if the layer fails in the caller, and builds it afresh for the next",
    fibers,
    function* ({ gates, poolFor }) {
      const builds = ["worker", "fails", "caller"]
      const layer = Layer.effectDiscard(
        Effect.suspend(() => (builds.shift() === "fails" ? Effect.fail("no model") : Effect.void))
      )
      const full = { queue: WorkQueue.handoff(), onRejected: RejectionPolicy.callerRuns }
      const executor = yield* poolFor(TaskSet.make(import.meta.url, [double], { layer }), {}, full)
      yield* Effect.andThen(executor.submit(gates.enter("busy")), gates.started("busy"))
      expect(yield* Effect.flip(executor.run(double(1)))).toMatchObject({
        reason: { _tag: "WorkerStartFailed", cause: "no model" },
        message: expect.stringContaining("the TaskSet's layer failed in the caller")
      })
      expect([yield* executor.run(double(2)), builds]).toEqual([4, []])
    }
  )

  scenario("runs in the submitter's own fiber", fibers, function* (world) {
    const { executor } = yield* saturated(world, RejectionPolicy.callerRuns)
    expect(yield* executor.run(Effect.fiberId)).toBe(yield* Effect.fiberId)
  })

  scenario("holds the submitter while the workers keep draining", everywhere, function* (world) {
    const { executor, queued } = yield* saturated(world, RejectionPolicy.callerRuns)
    const submitter = yield* forkNow(executor.submit(world.task("caller")))
    yield* world.gates.started("caller")
    yield* Effect.andThen(world.gates.open("busy", "queued"), queued.join)
    expect(submitter.pollUnsafe()).toBeUndefined()
    yield* world.gates.open("caller")
    expect(yield* (yield* Fiber.join(submitter)).join).toBe("caller")
  })

  scenario("keeps the layer for a caller that outlasts the pool", fibers, function* (world) {
    const { executor } = yield* saturated(world, RejectionPolicy.callerRuns)
    const caller = yield* forkNow(executor.run(world.task("caller")))
    yield* world.gates.started("caller")
    yield* Effect.andThen(executor.shutdownNow, executor.awaitTermination)
    expect(world.journal()).not.toContain("release caller")
    yield* Fiber.interrupt(caller)
    expect(world.journal().slice(-2)).toEqual(["interrupt caller", "release caller"])
  })

  scenario("waits while the pool is paused", fibers, function* ({ pool }) {
    const executor = yield* pool({ queue: WorkQueue.handoff(), onRejected: RejectionPolicy.callerRuns })
    const caller = yield* Effect.andThen(executor.pause, forkNow(executor.run(whoAmI())))
    expect((yield* Effect.andThen(executor.resume, Fiber.join(caller))).name).toBe("executor-1")
  })

  scenario("keeps the task's timeout", fibers, function* (world) {
    const { executor } = yield* saturated(world, RejectionPolicy.callerRuns)
    const caller = yield* forkNow(outcome(executor.run(Effect.never, { timeout: 50 })))
    yield* TestClock.adjust(50)
    expect(yield* Fiber.join(caller)).toBe("TimedOut")
  })
})

describe("wait", () => {
  scenario(
    "is a bounded queue's own policy, and admits submitters in order",
    everywhere,
    function* ({ gates, pool, submitAll, task }) {
      const executor = yield* pool({ queue: WorkQueue.bounded(1) })
      yield* submitAll(executor, [1, 2])
      const waiters = yield* Effect.forEach([3, 4, 5], (id) => forkNow(executor.run(task(id))))
      yield* Fiber.interrupt(waiters[1])
      expect((yield* executor.stats).queued).toBe(1)
      yield* gates.openAll
      yield* Fiber.join(waiters[2])
      expect(gates.starts).toEqual(["1", "2", "3", "5"])
    }
  )

  scenario("gives up with Saturated at its timeout, which onUncaught does not hear of", local, function* (world) {
    const { executor } = yield* saturated(world, RejectionPolicy.wait({ timeout: "1 second" }))
    const waiter = yield* forkNow(outcome(executor.execute(double(1))))
    yield* TestClock.adjust(999)
    expect(waiter.pollUnsafe()).toBeUndefined()
    yield* TestClock.adjust(1)
    expect(yield* Fiber.join(waiter)).toBe("Saturated")
    expect(world.logs).toEqual([])
  })

  scenario("forgets its timeout once the task is admitted", fibers, function* (world) {
    const { busy, executor } = yield* saturated(world, RejectionPolicy.wait({ timeout: "1 second" }))
    const waiter = yield* forkNow(executor.run(double(2)))
    yield* Effect.andThen(world.gates.open("busy"), busy.join)
    yield* Effect.andThen(TestClock.adjust("1 minute"), world.gates.openAll)
    expect(yield* Fiber.join(waiter)).toBe(4)
  })
})

describe("the other policies", () => {
  scenario("grow adds workers up to its limit", local, function* (world) {
    const { executor } = yield* saturated(world, RejectionPolicy.grow({ limit: 2 }))
    yield* world.submitAll(executor, ["extra"])
    yield* world.gates.started("extra")
    expect(yield* outcome(executor.submit(double(1)))).toBe("Saturated")
    expect(yield* executor.stats).toMatchObject({ maxSize: 2, poolSize: 2 })
  })

  scenario("forward hands the task to another pool, where its handle follows it", local, function* (world) {
    const overflow = yield* world.pool({ name: "overflow", queue: WorkQueue.handoff() }, { cancelGrace: "1 minute" })
    const { executor } = yield* saturated(world, RejectionPolicy.forward(overflow))
    expect((yield* executor.run(whoAmI())).name).toBe("overflow-1")
    const handle = yield* executor.submit(world.task("moved"))
    yield* Effect.andThen(handle.started, world.gates.started("moved"))
    expect(yield* Effect.flip(executor.submit(double(1)))).toMatchObject({
      pool: "overflow",
      reason: { _tag: "Saturated" }
    })
    expect(yield* handle.cancel).toBe(true)
    expect([yield* outcome(handle.join), world.gates.interrupts]).toEqual(["Cancelled", ["moved"]])
  })

  scenario("forward stops when two pools forward to each other", fibers, function* (world) {
    const other = yield* world.pool({ queue: WorkQueue.handoff() })
    yield* world.submitAll(other, ["other"])
    const { executor } = yield* saturated(world, RejectionPolicy.forward(other))
    yield* other.configure({ onRejected: RejectionPolicy.forward(executor) })
    expect(yield* outcome(executor.run(double(1)))).toBe("Saturated")
  })

  scenario("fail and fallback give the user's own error and value, also for one submission", local, function* (world) {
    const { executor } = yield* saturated(
      world,
      RejectionPolicy.fail(({ stats }) => ({ _tag: `Busy${stats.queued}` }))
    )
    expect(yield* outcome(executor.submit(double(1)))).toBe("Busy1")
    const fallback = (effect) => ({ onRejected: RejectionPolicy.fallback(() => effect) })
    expect(yield* executor.run(double(1), fallback(Effect.succeed("cached")))).toBe("cached")
    expect(yield* (yield* executor.submit(double(1), fallback(Effect.fail("miss")))).await).toEqual(Exit.fail("miss"))
    expect((yield* executor.stats).rejected).toBe(3)
  })

  scenario("make sees the rejection, and may resize and retry, or submit the work elsewhere", local, function* (world) {
    const seen = []
    const { executor } = yield* saturated(
      world,
      RejectionPolicy.make((rejection) => {
        seen.push([rejection.reason._tag, rejection.work.name, rejection.stats.active])
        return Effect.andThen(rejection.executor.configure({ maxSize: 2 }), rejection.retry)
      })
    )
    yield* world.submitAll(executor, ["extra"])
    expect(seen).toEqual([["Saturated", "gate", 1]])
    const other = yield* world.pool()
    expect(yield* executor.run(double(4), { onRejected: RejectionPolicy.make(({ work }) => other.submit(work)) })).toBe(
      8
    )
  })

  scenario("a policy has the services that the pool was built with", fibers, function* (world) {
    class Cache extends Context.Service<Cache, string>()("Cache") {}
    const { executor } = yield* Effect.provideService(
      saturated(
        world,
        RejectionPolicy.fallback(() => Cache)
      ),
      Cache,
      "stale"
    )
    expect(yield* executor.run(double(1))).toBe("stale")
  })

  scenario("a policy that throws, or retries for ever, costs only its own submission", local, function* (world) {
    const { executor, queued } = yield* saturated(
      world,
      RejectionPolicy.make(() => {
        throw new Error("bad policy")
      })
    )
    expect(yield* outcome(executor.run(double(1)))).toBe("defect")
    const onRejected = RejectionPolicy.make((rejection) =>
      Effect.repeat(rejection.retry, { until: (isPlaced) => isPlaced })
    )
    const [patient, interrupted] = yield* Effect.forEach([2, 3], (n) =>
      forkNow(executor.run(double(n), { onRejected }))
    )
    yield* Effect.andThen(rest, Fiber.interrupt(interrupted))
    yield* world.gates.openAll
    expect([yield* queued.join, yield* Fiber.join(patient)]).toEqual(["queued", 4])
  })
})

describe("after shutdown", () => {
  scenario("every policy refuses with ShutDown, and nothing is evicted", everywhere, function* (world) {
    const other = yield* world.pool()
    const { executor, queued } = yield* saturated(world, RejectionPolicy.abort)
    yield* executor.shutdown
    const { abort, callerRuns, discard, discardOldest, fail, fallback, forward, grow, make, wait } = RejectionPolicy
    for (const onRejected of [
      abort,
      callerRuns,
      discardOldest,
      wait(),
      grow({ limit: 9 }),
      forward(other),
      fail(() => "own"),
      fallback(() => Effect.succeed(0))
    ]) {
      expect(yield* outcome(executor.submit(double(1), { onRejected })), onRejected.name).toBe("ShutDown")
    }
    const told = []
    for (const onRejected of [discard, make(({ reason }) => Effect.succeed(told.push(reason._tag)))]) {
      expect(yield* outcome((yield* executor.submit(double(1), { onRejected })).join)).toBe("ShutDown")
    }
    expect(told).toEqual(["ShutDown"])
    expect((yield* Effect.andThen(other.close, other.stats)).submitted).toBe(0)
    yield* world.gates.openAll
    expect(yield* queued.join).toBe("queued")
  })
})
