import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Option, Scheduler } from "effect"
import { TestClock } from "effect/testing"
import { WorkQueue } from "../../src/index.ts"
import { double, whoAmI } from "../fixtures/tasks.ts"
import {
  doing,
  everywhere,
  fibers,
  forkNow,
  outcome,
  outcomes,
  patient,
  remote,
  scenario,
  summary,
  until,
  withFakeTimeouts
} from "../support/scenario.ts"

describe("cancel", () => {
  scenario("settles and frees a place at once, in every order", everywhere, function* ({ gates, pool, submitAll }) {
    const executor = yield* pool({ queue: WorkQueue.dropping(2) }, patient)
    for (const order of ["AB", "BA", "AC", "CA", "BC", "CB", "ABC", "BCA", "CAB"]) {
      const ids = ["A", "B", "C"].map((name) => `${order} ${name}`)
      const handles = yield* submitAll(executor, ids)
      yield* gates.started(ids[0])
      for (const [done, name] of [...order].entries()) {
        const handle = handles["ABC".indexOf(name)]
        expect([yield* handle.cancel, yield* handle.cancel]).toEqual([true, false])
        expect(summary(Option.getOrThrow(yield* handle.poll))).toBe("Cancelled")
        const { active, queued } = yield* executor.stats
        expect(active + queued).toBe(2 - done)
      }
      yield* gates.open(...ids)
      expect(yield* outcomes(handles)).toEqual(ids.map((id) => (order.includes(id.at(-1)) ? "Cancelled" : id)))
    }
    expect((yield* executor.run(whoAmI())).name).toBe("executor-1")
  })

  scenario("frees the booting worker of a task that it was holding", everywhere, function* ({ gates, pool, task }) {
    const executor = yield* pool({ queue: WorkQueue.handoff() }, { data: { buildGates: gates.address } })
    const handle = yield* executor.submit(task("never"))
    yield* handle.cancel
    const next = yield* executor.submit(double(1))
    yield* gates.openAll
    expect([yield* next.join, yield* outcome(handle.started)]).toEqual([2, "Cancelled"])
    expect(gates.starts).not.toContain("never")
  })

  scenario("keeps a finalizer's defect beside Cancelled", everywhere, function* ({ pool }) {
    const executor = yield* pool({}, patient)
    const handle = yield* executor.submit(doing("dyingFinalizer"))
    yield* Effect.andThen(handle.started, handle.cancel)
    const { cause } = yield* handle.await
    expect(cause.reasons).toMatchObject([{ error: { reason: { _tag: "Cancelled" } } }, { defect: "bad finalizer" }])
  })

  scenario(
    "leaves the task alone when only a wait on its handle is interrupted",
    fibers,
    function* ({ gates, pool, task }) {
      const handle = yield* (yield* pool()).submit(task("a"))
      yield* Fiber.interrupt(yield* forkNow(handle.join))
      yield* gates.openAll
      expect(yield* handle.join).toBe("a")
    }
  )

  scenario("never lets one task's deadline or late reply touch the next", remote, function* ({ gates, pool, task }) {
    const cancelGrace = 1000
    const executor = yield* pool({}, { cancelGrace })
    const a = yield* executor.submit(task("a"))
    yield* gates.started("a")
    const b = yield* executor.submit(task("b"))
    yield* withFakeTimeouts(function* (advance) {
      yield* Effect.all([forkNow(a.cancel), gates.started("b"), advance(2 * cancelGrace)])
    })
    yield* gates.open("b")
    expect(yield* outcomes([a, b])).toEqual(["Cancelled", "b"])
    expect((yield* executor.run(whoAmI())).name).toBe("executor-1")
  })

  scenario("is seen by a synchronous loop that polls, whose worker is kept", remote, function* ({ journal, pool }) {
    const executor = yield* pool({}, patient)
    const handle = yield* executor.submit(doing("spinUntilCancelled", undefined, "spinning"))
    yield* Effect.andThen(
      until(() => journal().includes("spinning")),
      handle.cancel
    )
    expect(yield* outcome(handle.join)).toBe("Cancelled")
    expect((yield* executor.run(whoAmI())).name).toBe("executor-1")
  })

  scenario("is answered when it races the worker's claim", remote, function* ({ pool }) {
    const executor = yield* pool({}, { cancelGrace: "5 seconds" })
    for (let round = 0; round < 3000; round++) {
      const handle = yield* executor.submit(double(1))
      // From at once to well after the worker has woken.
      for (const end = performance.now() + (round % 100) / 1000; performance.now() < end;);
      yield* Effect.andThen(handle.cancel, executor.run(double(1)))
    }
    expect((yield* executor.run(whoAmI())).name).toBe("executor-1")
  })

  for (const budget of [2, 3, 5, 2048]) {
    scenario(
      `at any moment of the handoff loses and doubles nothing, yielding every ${budget} steps`,
      everywhere,
      function* ({ gates, pool, task }) {
        const race = Effect.gen(function* () {
          const executor = yield* pool({ queue: WorkQueue.bounded(1) }, patient)
          yield* Effect.andThen(gates.openAll, executor.run(double(1)))
          for (let turns = 0; turns < 25; turns++) {
            const callers = yield* Effect.forEach([1, 2, 3], (n) =>
              Effect.forkScoped(executor.run(task(`${turns} ${n}`)))
            )
            yield* Effect.replicateEffect(Effect.yieldNow, turns)
            yield* Fiber.interruptAll(callers)
            expect(yield* executor.stats).toMatchObject({ active: 0, queued: 0, poolSize: 1 })
          }
        })
        yield* Effect.provideService(race, Scheduler.MaxOpsBeforeYield, budget)
      }
    )
  }
})

describe("timeout", () => {
  scenario("counts running time only, and runs the task's finalizers", everywhere, function* ({ gates, pool, task }) {
    const executor = yield* pool({}, patient)
    yield* executor.submit(task("first"))
    const [quick, slow] = yield* Effect.forEach(["quick", "slow"], (id) =>
      executor.submit(task(id), { timeout: "1 second" })
    )
    yield* Effect.andThen(TestClock.adjust("5 seconds"), gates.open("first", "quick"))
    yield* Effect.andThen(slow.started, gates.started("slow"))
    yield* TestClock.adjust(999)
    expect(yield* slow.poll).toEqual(Option.none())
    yield* TestClock.adjust(1)
    expect(yield* outcomes([quick, slow])).toEqual(["quick", "TimedOut"])
    expect(gates.interrupts).toEqual(["slow"])
  })

  scenario("kills and replaces a worker in an endless loop", remote, function* ({ children, pool }) {
    const executor = yield* pool({}, { cancelGrace: 50 })
    const looping = yield* executor.submit(doing("spin", Infinity), { timeout: "1 second" })
    const next = yield* executor.submit(whoAmI())
    yield* Effect.andThen(looping.started, TestClock.adjust("1 second"))
    expect(yield* outcome(looping.join)).toBe("TimedOut")
    expect([(yield* next.join).name, children.size]).toEqual(["executor-2", 1])
  })
})
