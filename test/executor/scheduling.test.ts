import { describe, expect } from "@effect/vitest"
import { Cause, Clock, Effect, Option, Schedule } from "effect"
import { TestClock } from "effect/testing"
import { RejectionPolicy, WorkQueue } from "../../src/index.ts"
import { double } from "../fixtures/tasks.ts"
import { defectOf, doing, fibers, local, outcome, outcomes, rest, scenario, untilStats } from "../support/scenario.ts"

/** Work that notes when each run starts, and takes as long as `lengths` says. */
const timed = (lengths = []) => {
  const starts = []
  return {
    starts,
    work: Effect.flatMap(Clock.currentTimeMillis, (now) => Effect.sleep(lengths[starts.push(now) - 1] ?? 0))
  }
}

describe("delay", () => {
  scenario("holds a task outside the queue until it is due", local, function* ({ pool }) {
    const executor = yield* pool({ queue: WorkQueue.handoff() })
    const handle = yield* executor.submit(double(1), { delay: "1 minute" })
    yield* Effect.andThen(TestClock.adjust(59_999), executor.awaitIdle)
    expect(yield* executor.stats).toMatchObject({ delayed: 1, queued: 0, poolSize: 0 })
    expect(yield* Effect.andThen(TestClock.adjust(1), handle.join)).toBe(2)
    expect(yield* executor.run(double(2), { delay: -5 })).toBe(4)
  })

  scenario("uses one timer, which an earlier job re-arms, and is on time beyond 2^31 ms", fibers, function* ({ pool }) {
    const executor = yield* pool()
    const { starts, work } = timed()
    for (const delay of ["30 days", "40 days", "1 second"]) yield* executor.execute(work, { delay })
    expect(yield* TestClock.testClockWith((clock) => Effect.succeed(clock.stateUnsafe().sleeps.length))).toBe(1)
    yield* TestClock.adjust("50 days")
    expect(starts).toEqual([1000, 30 * 86_400_000, 40 * 86_400_000])
  })

  scenario.live("does not fire a distant task early on the real clock", fibers, function* ({ pool }) {
    const executor = yield* pool()
    const distant = yield* executor.submit(double(1), { delay: "30 days" })
    yield* executor.run(double(1), { delay: 20 })
    expect(yield* distant.poll).toEqual(Option.none())
  })

  scenario(
    "leaves a due task to the policy when the pool is saturated; callerRuns waits",
    local,
    function* ({ gates, logs, pool, submitAll }) {
      const executor = yield* pool({ queue: WorkQueue.handoff() })
      yield* submitAll(executor, ["busy"])
      const { abort, callerRuns, discard, fallback, wait } = RejectionPolicy
      const policies = [abort, discard, fallback(() => Effect.succeed("stale")), wait(), callerRuns]
      const handles = yield* Effect.forEach(policies, (onRejected) =>
        executor.submit(double(1), { delay: 10, onRejected })
      )
      yield* executor.execute(double(1), { delay: 10 })
      yield* TestClock.adjust(10)
      expect(yield* handles[4].poll).toEqual(Option.none())
      yield* Effect.andThen(executor.shutdown, gates.openAll)
      expect(yield* outcomes(handles)).toEqual(["Saturated", "Discarded", "stale", 2, 2])
      expect(logs.map(({ cause }) => Cause.squash(cause).reason._tag)).toEqual(["Saturated"])
    }
  )

  for (const [delayed, expected] of [
    [undefined, 2],
    ["refuse", "ShutDown"]
  ]) {
    scenario(`gives ${expected} after shutdown when afterShutdown.delayed is ${delayed}`, local, function* ({ pool }) {
      const executor = yield* pool({ afterShutdown: { delayed } })
      const handle = yield* executor.submit(double(1), { delay: "1 day" })
      yield* executor.shutdown
      expect(yield* outcome(executor.submit(double(1), { delay: 1 }))).toBe("ShutDown")
      yield* Effect.andThen(TestClock.adjust("1 day"), executor.awaitTermination)
      expect(yield* outcome(handle.join)).toBe(expected)
    })
  }

  scenario("is returned by shutdownNow, soonest first", fibers, function* ({ pool }) {
    const executor = yield* pool()
    const [late, soon] = yield* Effect.forEach([20, 10], (delay) => executor.submit(double(1), { delay }))
    expect((yield* executor.shutdownNow).map(({ id }) => id)).toEqual([soon.id, late.id])
  })
})

describe("periodic jobs", () => {
  scenario(
    "at a fixed rate keep to their grid, and neither overlap nor burst after an overrun",
    fibers,
    function* ({ pool }) {
      const { starts, work } = timed([30, 1050, 100])
      const handle = yield* (yield* pool({ coreSize: 4 })).scheduleAtFixedRate(work, 100, { delay: 5 })
      yield* TestClock.adjust(1500)
      expect(starts).toEqual([5, 105, 1205, 1305, 1405])
      expect([yield* handle.cancel, yield* outcome(handle.join)]).toEqual([true, "Cancelled"])
      yield* TestClock.adjust(1000)
      expect(starts).toHaveLength(5)
    }
  )

  scenario("at a fixed rate make up for no period that a pause has missed", fibers, function* ({ pool }) {
    const executor = yield* pool()
    const { starts, work } = timed()
    yield* Effect.andThen(executor.pause, executor.scheduleAtFixedRate(work, 100))
    yield* TestClock.adjust(1050).pipe(
      Effect.andThen(executor.resume),
      Effect.andThen(rest),
      Effect.andThen(TestClock.adjust(160))
    )
    expect(starts).toEqual([1050, 1100, 1200])
  })

  scenario("with a fixed delay count from the end of each run", fibers, function* ({ pool }) {
    const { starts, work } = timed([30, 250])
    yield* (yield* pool()).scheduleWithFixedDelay(work, 100)
    yield* TestClock.adjust(600)
    expect(starts).toEqual([0, 130, 480, 580])
  })

  scenario("follow any Schedule, and give its last output", local, function* ({ pool }) {
    const executor = yield* pool()
    const handle = yield* executor.repeat(double(4), Schedule.passthrough(Schedule.recurs(2)))
    expect([yield* handle.join, (yield* executor.stats).completed]).toEqual([8, 3])
  })

  scenario("run cron once a minute, though the wall clock is a moment behind the timers", fibers, function* ({ pool }) {
    const clock = yield* Clock.Clock
    let lag = 0
    const lagging = { ...clock, currentTimeMillisUnsafe: () => clock.currentTimeMillisUnsafe() - lag }
    const executor = yield* Effect.provideService(pool(), Clock.Clock, lagging)
    const { starts, work } = timed()
    yield* executor.repeat(work, Schedule.cron("* * * * *", "UTC"), { immediate: false })
    lag = 5
    for (const millis of [60_000, 5, 59_995, 5]) yield* Effect.andThen(TestClock.adjust(millis), rest)
    expect(starts).toEqual([60_000, 120_005])
  })

  scenario("follow cron, and show a bad expression", fibers, function* ({ logs, pool }) {
    const executor = yield* pool()
    const { starts, work } = timed()
    yield* executor.repeat(work, Schedule.cron("30 * * * *", "UTC"), { immediate: false })
    yield* TestClock.adjust("2 hours")
    expect(starts).toEqual([30 * 60_000, 90 * 60_000])
    expect(yield* outcome((yield* executor.repeat(work, Schedule.cron("nonsense"))).join)).toBe("CronParseError")
    expect(logs).toHaveLength(1)
  })

  scenario("report a failure, and stop or continue as asked", local, function* ({ logs, pool }) {
    const executor = yield* pool()
    expect(yield* outcome((yield* executor.scheduleAtFixedRate(doing("fail"), 100)).join)).toBe("Unreadable")
    expect(logs).toHaveLength(1)
    const handle = yield* executor.repeat(doing("fail"), Schedule.recurs(2), { onFailure: "continue" })
    expect([yield* handle.join, logs.length]).toEqual([2, 4])
  })

  for (const policy of ["abort", "discard"]) {
    scenario(
      `lose one run to a saturated pool under ${policy}, report it and go on`,
      fibers,
      function* ({ gates, logs, pool, submitAll }) {
        const executor = yield* pool({ queue: WorkQueue.handoff(), onRejected: RejectionPolicy[policy] })
        const [busy] = yield* submitAll(executor, ["busy"])
        const { starts, work } = timed()
        yield* executor.scheduleAtFixedRate(work, 100, { delay: 100 })
        yield* TestClock.adjust(250).pipe(
          Effect.andThen(gates.openAll),
          Effect.andThen(busy.join),
          Effect.andThen(TestClock.adjust(200))
        )
        expect([starts, logs.length]).toEqual([[300, 400], 2])
      }
    )
  }

  scenario("end with ShutDown at shutdown, after the run in progress", local, function* ({ gates, logs, pool, task }) {
    const executor = yield* pool()
    const handles = yield* Effect.forEach([task("running"), double(1)], (work) =>
      executor.scheduleAtFixedRate(work, 100)
    )
    handles.push(yield* executor.scheduleWithFixedDelay(double(1), 100, { delay: "1 day" }))
    yield* Effect.andThen(handles[0].started, executor.shutdown)
    expect(yield* outcome(executor.scheduleAtFixedRate(double(1), 100))).toBe("ShutDown")
    yield* Effect.andThen(gates.openAll, executor.awaitTermination)
    expect([yield* outcomes(handles), gates.interrupts, logs]).toEqual([["ShutDown", "ShutDown", "ShutDown"], [], []])
    expect((yield* executor.stats).completed).toBe(1)
  })

  scenario("go on after shutdown if asked to, until shutdownNow", fibers, function* ({ pool }) {
    const executor = yield* pool({ afterShutdown: { periodic: "run" } })
    const { starts, work } = timed([0, 0, 500])
    const handle = yield* executor.scheduleAtFixedRate(work, 100)
    yield* executor.shutdown.pipe(
      Effect.andThen(rest),
      Effect.andThen(TestClock.adjust(250)),
      Effect.andThen(executor.shutdownNow)
    )
    expect([yield* outcome(handle.join), starts]).toEqual(["Cancelled", [0, 100, 200]])
  })

  scenario("do not hold up termination while their Schedule is stuck", fibers, function* ({ pool }) {
    const executor = yield* pool()
    const handle = yield* executor.repeat(
      double(1),
      Schedule.addDelay(Schedule.forever, () => Effect.never)
    )
    yield* untilStats(executor, { completed: 1 }).pipe(Effect.andThen(rest), Effect.andThen(executor.close))
    expect(yield* outcome(handle.join)).toBe("ShutDown")
  })

  scenario("refuse a period that is not above zero", fibers, function* ({ pool }) {
    const executor = yield* pool()
    expect(yield* defectOf(executor.scheduleAtFixedRate(double(1), 0))).toMatchObject({ field: "period" })
    expect(yield* defectOf(executor.scheduleWithFixedDelay(double(1), NaN))).toMatchObject({ field: "gap" })
  })
})
