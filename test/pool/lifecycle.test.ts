import { describe, expect } from "@effect/vitest"
import { Cause, Effect, Exit, Fiber } from "effect"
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
  remote,
  rest,
  scenario,
  summary,
  until
} from "../support/scenario.ts"

describe("shutdown", () => {
  scenario(
    "drains admitted work, wakes waiting submitters and does not wait",
    everywhere,
    function* ({ gates, pool, submitAll, task }) {
      const executor = yield* pool({ queue: WorkQueue.bounded(1) })
      const handles = yield* submitAll(executor, [1, 2])
      const waiter = yield* forkNow(outcome(executor.submit(task(3))))
      yield* executor.shutdown
      expect(yield* Fiber.join(waiter)).toBe("ShutDown")
      expect(yield* executor.stats).toMatchObject({ state: "shuttingDown", queued: 1 })
      yield* Effect.andThen(gates.openAll, executor.awaitTermination)
      expect(yield* outcomes(handles)).toEqual(["1", "2"])
    }
  )

  scenario("either runs or refuses each task that races it", everywhere, function* ({ pool }) {
    const executor = yield* pool({ coreSize: 2, queue: WorkQueue.bounded(3) })
    const racers = yield* forkNow(
      Effect.forEach(Array.from({ length: 200 }), () => outcome(executor.run(double(1))), { concurrency: 10 })
    )
    yield* until(() => Effect.map(executor.stats, ({ completed }) => completed > 0))
    yield* executor.shutdown
    const results = yield* Fiber.join(racers)
    const { completed, rejected } = yield* executor.stats
    expect(results.sort()).toEqual([...Array(completed).fill(2), ...Array(rejected).fill("ShutDown")])
  })

  scenario("ends a pause, so that the queue drains", local, function* ({ pool }) {
    const executor = yield* pool()
    yield* executor.pause
    const handle = yield* executor.submit(double(2))
    yield* executor.close
    expect(yield* handle.join).toBe(4)
  })
})

describe("shutdownNow", () => {
  scenario(
    "returns the queued, interrupts the running and wakes every waiter, once",
    everywhere,
    function* ({ gates, journal, pool, submitAll }) {
      const executor = yield* pool({}, { cancelGrace: "1 minute" })
      const handles = yield* submitAll(executor, [1, 2, 3])
      const waiters = yield* Effect.replicateEffect(forkNow(executor.awaitTermination), 3)
      yield* gates.started(1)
      const unstarted = yield* executor.shutdownNow
      expect(unstarted).toEqual(handles.slice(1))
      expect(yield* executor.shutdownNow).toEqual([])
      yield* Fiber.joinAll(waiters)
      expect(yield* outcomes(handles)).toEqual(["Cancelled", "ShutDown", "ShutDown"])
      expect(journal()).toEqual(["build executor-1", "interrupt 1", "release executor-1"])
      yield* Effect.andThen(executor.shutdown, executor.shutdownNow)

      const next = yield* pool()
      yield* gates.openAll
      expect(yield* Effect.forEach(unstarted, (handle) => next.run(handle.work))).toEqual(["2", "3"])
    }
  )

  scenario(
    "returns the first tasks of workers that are still booting",
    everywhere,
    function* ({ gates, logs, pool, submitAll }) {
      const executor = yield* pool({ coreSize: 2 }, { data: { buildGates: gates.address } })
      const handles = yield* submitAll(executor, [1, 2, 3])
      yield* gates.started("build executor-1")
      expect(yield* executor.shutdownNow).toEqual(handles)
      yield* executor.awaitTermination
      expect(logs).toEqual([])
    }
  )

  scenario("ends a pool whose workers have only just been launched", remote, function* ({ logs, pool }) {
    const executor = yield* pool({ coreSize: 2, prestart: true })
    yield* Effect.andThen(executor.shutdownNow, executor.awaitTermination)
    expect([logs, (yield* executor.stats).largestPoolSize]).toEqual([[], 2])
  })

  scenario("cuts off a task's stuck finalizer", everywhere, function* ({ expected, kind, pool }) {
    const executor = yield* pool({}, { cancelGrace: 50 })
    const handle = yield* executor.submit(doing("stuckFinalizer"))
    yield* Effect.andThen(handle.started, executor.shutdownNow)
    yield* Effect.andThen(TestClock.adjust(50), executor.awaitTermination)
    expect(yield* outcome(handle.join)).toBe("Cancelled")
    expected.abandonedFibers = kind === "fibers" ? 1 : 0
  })

  for (const [onRelease, kinds] of [
    ["hang", everywhere],
    ["spin", remote]
  ]) {
    scenario(
      `cuts off a layer that would ${onRelease} on release`,
      kinds,
      function* ({ expected, journal, kind, pool }) {
        const executor = yield* pool({}, { cancelGrace: 50, data: { onRelease } })
        yield* executor.run(double(1))
        yield* executor.shutdown
        yield* until(() => journal().includes("release executor-1"))
        yield* executor.shutdownNow
        yield* Effect.andThen(TestClock.adjust(50), executor.awaitTermination)
        expected.abandonedFibers = kind === "fibers" ? 1 : 0
      }
    )
  }

  scenario("cuts off a hook that never ends", fibers, function* ({ pool }) {
    const executor = yield* pool({ hooks: { afterExecute: () => Effect.never, terminated: Effect.never } })
    const handle = yield* executor.submit(double(1))
    yield* Effect.andThen(rest, executor.shutdownNow)
    yield* Effect.andThen(TestClock.adjust("10 seconds"), executor.awaitTermination)
    expect(yield* handle.join).toBe(2)
  })
})

describe("closing the scope", () => {
  scenario(
    "drains, then runs terminated once, after the last worker is gone",
    everywhere,
    function* ({ children, journal, pool }) {
      const seen = []
      const executor = yield* pool({
        hooks: { terminated: Effect.sync(() => seen.push([children.size, journal().at(-1)])) }
      })
      const handles = yield* Effect.forEach([1, 2, 3], (n) => executor.submit(double(n)))
      yield* executor.close
      expect(seen).toEqual([[0, "release executor-1"]])
      expect(yield* outcomes(handles)).toEqual([2, 4, 6])
    }
  )

  scenario("stops at shutdownTimeout, and outer fibers get an outcome", everywhere, function* ({ gates, pool, task }) {
    const executor = yield* pool({ shutdownTimeout: "10 seconds" })
    const callers = yield* Effect.forEach([1, 2], (id) => forkNow(outcome(executor.run(task(id)))))
    yield* gates.started(1)
    const closing = yield* forkNow(executor.close)
    yield* TestClock.adjust(9999)
    expect((yield* executor.stats).state).toBe("shuttingDown")
    yield* Effect.andThen(TestClock.adjust(1), Fiber.join(closing))
    expect(yield* Fiber.joinAll(callers)).toEqual(["Cancelled", "ShutDown"])
  })

  scenario("gives up on a task in its caller that cannot be interrupted", fibers, function* ({ gates, pool, task }) {
    const executor = yield* pool({
      queue: WorkQueue.handoff(),
      onRejected: RejectionPolicy.callerRuns,
      shutdownTimeout: 1000
    })
    yield* executor.submit(task("busy"))
    const caller = yield* forkNow(Effect.uninterruptible(executor.run(gates.enter("stuck"))))
    const closing = yield* Effect.andThen(gates.started("busy", "stuck"), forkNow(executor.close))
    yield* Effect.andThen(TestClock.adjust(1000), executor.awaitTermination)
    yield* Effect.andThen(TestClock.adjust(4999), rest)
    expect(closing.pollUnsafe()).toBeUndefined()
    yield* Effect.andThen(TestClock.adjust(1), Fiber.join(closing))
    expect(caller.pollUnsafe()).toBeUndefined()
  })

  scenario("waits for a task that is due soon, but not for one due tomorrow", local, function* ({ pool }) {
    const executor = yield* pool()
    const handles = yield* Effect.forEach(["1 second", "1 day"], (delay) => executor.submit(double(1), { delay }))
    const closing = yield* forkNow(executor.close)
    yield* Effect.andThen(TestClock.adjust("1 second"), Fiber.join(closing))
    expect(yield* outcomes(handles)).toEqual([2, "ShutDown"])
  })

  scenario("reports a layer that fails on release", everywhere, function* ({ logs, pool }) {
    const executor = yield* pool({}, { data: { onRelease: "die" } })
    yield* Effect.andThen(executor.run(double(1)), executor.close)
    expect(logs.map(({ cause }) => Cause.squash(cause))).toEqual(["bad release"])
  })
})

describe("hooks", () => {
  scenario(
    "run around each task, and see its true exit however it was submitted",
    everywhere,
    function* ({ gates, pool, task }) {
      const seen = []
      const hooks = {
        beforeExecute: ({ id, worker }) => Effect.sync(() => seen.push(`before ${id} ${worker.name}`)),
        afterExecute: ({ id }, exit) => Effect.sync(() => seen.push(`after ${id} ${summary(exit)}`)),
        onUncaught: (cause, { id }) => Effect.sync(() => seen.push(`uncaught ${id} ${summary(Exit.failCause(cause))}`))
      }
      const executor = yield* pool({ hooks })
      yield* executor.run(double(2))
      yield* (yield* executor.submit(doing("fail"))).await
      yield* Effect.andThen(executor.execute(doing("die")), executor.awaitIdle)
      const handle = yield* executor.submit(task("held"))
      yield* Effect.andThen(gates.started("held"), handle.cancel)
      expect(seen.join(", ")).toBe(
        "before 1 executor-1, after 1 4, before 2 executor-1, after 2 Unreadable, " +
          "before 3 executor-1, after 3 defect, uncaught 3 defect, before 4 executor-1, after 4 Cancelled"
      )
      expect(yield* executor.stats).toMatchObject({ completed: 4, failed: 2 })
    }
  )

  scenario("log a forgotten task's failure once by default", everywhere, function* ({ logs, pool }) {
    const executor = yield* pool()
    yield* Effect.andThen(executor.execute(doing("fail")), executor.close)
    expect(logs).toMatchObject([
      { level: "Error", annotations: { pool: "executor", task: "act", worker: "executor-1" } }
    ])
    expect(Cause.squash(logs[0].cause)).toMatchObject({ path: "a.txt" })
  })

  scenario("that fail are reported, and strand no handle and cost no worker", local, function* ({ logs, pool }) {
    const heard = []
    const executor = yield* pool({
      hooks: {
        beforeExecute: () => {
          throw "before"
        },
        afterExecute: () => Effect.fail("after"),
        terminated: () => Effect.die("terminated"),
        onUncaught: (cause) =>
          Effect.andThen(
            Effect.sync(() => heard.push(Cause.squash(cause))),
            Effect.fail("worse")
          )
      }
    })
    expect([yield* executor.run(double(1)), yield* executor.run(double(2))]).toEqual([2, 4])
    expect((yield* executor.stats).largestPoolSize).toBe(1)
    yield* executor.close
    expect(heard).toEqual(["before", "after", "before", "after", "terminated"])
    expect(logs.map(({ text }) => text)).toEqual(Array(5).fill("The onUncaught hook failed"))
  })

  scenario("may submit, cancel and shut down", local, function* ({ pool }) {
    const handles = []
    const hooks = {
      beforeExecute: ({ work }) => (work.payload === 2 ? handles[1].cancel : Effect.void),
      afterExecute: ({ work }) =>
        work.payload === 1
          ? Effect.andThen(
              handles[0].cancel,
              Effect.map(executor.submit(double(4)), (handle) => handles.push(handle))
            )
          : work.payload === 3
            ? executor.shutdownNow
            : Effect.void
    }
    const executor = yield* pool({ hooks })
    yield* executor.pause
    for (const n of [1, 2, 3]) handles.push(yield* executor.submit(double(n)))
    yield* Effect.andThen(executor.resume, executor.awaitTermination)
    expect(yield* outcomes(handles)).toEqual([2, "Cancelled", 6, "ShutDown"])
  })
})

describe("a pool that waits on itself", () => {
  scenario("warns of starvation, which shutdownNow unwinds", fibers, function* ({ logs, pool }) {
    const executor = yield* pool({ coreSize: 2 })
    const handles = yield* Effect.replicateEffect(executor.submit(executor.run(Effect.void)), 2)
    yield* rest
    expect(logs).toMatchObject([{ level: "Warn", text: expect.stringMatching(/starving.*handoff.*callerRuns/) }])
    yield* Effect.andThen(executor.shutdownNow, executor.awaitTermination)
    for (const result of yield* outcomes(handles)) expect(["Cancelled", "ShutDown"]).toContain(result)
  })

  scenario("does not warn while a worker is free", fibers, function* ({ logs, pool }) {
    const executor = yield* pool({ coreSize: 2 })
    expect(yield* executor.run(executor.invokeAll([double(1), double(2)]))).toEqual([Exit.succeed(2), Exit.succeed(4)])
    expect(logs).toEqual([])
  })

  scenario("warns of awaitTermination inside a task, which interruption unwinds", fibers, function* ({ logs, pool }) {
    const executor = yield* pool()
    const caller = yield* forkNow(executor.run(executor.awaitTermination))
    yield* Effect.andThen(rest, Fiber.interrupt(caller))
    expect(logs).toMatchObject([{ text: expect.stringMatching(/starving.*awaitTermination/) }])
  })

  scenario("cannot starve with a handoff and callerRuns", fibers, function* ({ logs, pool }) {
    const executor = yield* pool({ coreSize: 2, queue: WorkQueue.handoff(), onRejected: RejectionPolicy.callerRuns })
    const fib = (n) =>
      n < 2
        ? Effect.succeed(n)
        : executor.run(
            Effect.suspend(() => Effect.zipWith(fib(n - 1), fib(n - 2), (a, b) => a + b, { concurrent: true }))
          )
    expect([yield* fib(12), logs]).toEqual([144, []])
  })
})
