import { describe, expect, it } from "@effect/vitest"
import { Config, ConfigProvider, Duration, Effect, Fiber } from "effect"
import { TestClock } from "effect/testing"
import { Executor, RejectionPolicy, WorkQueue } from "../../src/index.ts"
import { double, whoAmI } from "../fixtures/tasks.ts"
import {
  defectOf,
  doing,
  everywhere,
  fibers,
  forkNow,
  local,
  outcome,
  outcomes,
  rest,
  scenario,
  summary,
  untilStats
} from "../support/scenario.ts"

describe("configure", () => {
  scenario("resizes 2/2 to 8/8 and back under load, and kills no task", local, function* ({ gates, pool, submitAll }) {
    const executor = yield* pool({ coreSize: 2 })
    const ids = Array.from({ length: 12 }, (_, i) => String(i))
    const handles = yield* submitAll(executor, ids)
    yield* executor.configure({ coreSize: 8, maxSize: 8 })
    yield* gates.started(...ids.slice(0, 8))
    yield* executor.configure({ coreSize: 2, maxSize: 2 })
    expect(yield* executor.stats).toMatchObject({ poolSize: 8, active: 8, queued: 4 })
    yield* gates.open(...ids.slice(0, 6))
    yield* untilStats(executor, { poolSize: 2, queued: 4 })
    yield* gates.openAll
    expect(yield* outcomes(handles)).toEqual(ids)
  })

  scenario("names a bad value and changes nothing", fibers, function* ({ pool }) {
    const executor = yield* pool({ coreSize: 2, queue: WorkQueue.handoff() })
    const before = yield* executor.stats
    const bad = [
      ...[0, -1, 1.5, NaN, 1].map((value) => ["maxSize", value]),
      ["coreSize", 3],
      ["coreSize", null],
      ["queueCapacity", 1],
      ["spawn", 1],
      ["name", "x"]
    ]
    for (const [field, value] of bad) {
      expect(yield* Effect.flip(executor.configure({ keepAlive: 5, [field]: value }))).toMatchObject({
        _tag: "InvalidOptionsError",
        field
      })
    }
    expect(yield* executor.stats).toEqual(before)
  })

  scenario(
    "moves the queue's bound both ways without dropping a task",
    local,
    function* ({ gates, pool, submitAll, task }) {
      const executor = yield* pool({ queue: WorkQueue.bounded(1) })
      const handles = yield* submitAll(executor, [1, 2])
      const waiter = yield* forkNow(executor.submit(task(3)))
      yield* executor.configure({ queueCapacity: 2 })
      handles.push(yield* Fiber.join(waiter))
      yield* executor.configure({ queueCapacity: 0, onRejected: RejectionPolicy.abort })
      expect(yield* outcome(executor.submit(double(1)))).toBe("Saturated")
      yield* gates.openAll
      expect(yield* outcomes(handles)).toEqual(["1", "2", "3"])
    }
  )

  scenario("swaps the spawn factory, which names workers and may fail", everywhere, function* ({ logs, pool }) {
    const executor = yield* pool({ coreSize: 3 }, { spawn: ({ id }) => ({ name: `old#${id}` }) })
    expect((yield* executor.run(whoAmI())).name).toBe("old#1")
    yield* executor.configure({
      spawn: () => {
        throw new Error("no licence")
      }
    })
    expect((yield* executor.run(whoAmI())).name).toBe("old#1")
    expect(logs).toMatchObject([{ level: "Warn", text: expect.stringContaining("could not start: Error: no licence") }])
    yield* executor.configure({ spawn: ({ name }) => ({ name: name.toUpperCase() }) })
    expect((yield* executor.run(whoAmI())).name).toBe("EXECUTOR-3")
  })
})

describe("pause", () => {
  scenario(
    "lets running tasks finish, and starts none until resume",
    everywhere,
    function* ({ gates, pool, submitAll }) {
      const executor = yield* pool({ coreSize: 2, queue: WorkQueue.dropping(2) })
      const [first] = yield* submitAll(executor, [1])
      yield* Effect.andThen(gates.started(1), executor.pause)
      const later = yield* submitAll(executor, [2, 3])
      expect(yield* outcome(executor.submit(double(1)))).toBe("Saturated")
      const idle = yield* forkNow(executor.awaitIdle)
      yield* gates.open(1).pipe(Effect.andThen(first.join), Effect.andThen(rest))
      expect(yield* executor.stats).toMatchObject({ paused: true, active: 0, queued: 2 })
      expect(idle.pollUnsafe()).toBeUndefined()
      yield* executor.resume.pipe(
        Effect.andThen(gates.started(2, 3)),
        Effect.andThen(gates.openAll),
        Effect.andThen(Fiber.join(idle))
      )
      expect(yield* outcomes(later)).toEqual(["2", "3"])
    }
  )

  scenario("also holds the first task of a worker that is booting", everywhere, function* ({ gates, pool }) {
    const executor = yield* pool({}, { data: { buildGates: gates.address } })
    const handle = yield* executor.submit(double(1))
    yield* Effect.andThen(executor.pause, gates.openAll)
    yield* untilStats(executor, { queued: 1, active: 0 })
    expect(yield* Effect.andThen(executor.resume, handle.join)).toBe(2)
  })
})

describe("invokeAll and invokeAny", () => {
  scenario("give every exit in order, through a queue shorter than the batch", everywhere, function* ({ pool }) {
    const executor = yield* pool({ queue: WorkQueue.bounded(1) })
    expect((yield* executor.invokeAll([double(1), doing("fail"), doing("die"), double(2)])).map(summary)).toEqual([
      2,
      "Unreadable",
      "defect",
      4
    ])
    expect(yield* executor.invokeAll([])).toEqual([])
  })

  scenario("stop what is unfinished at the timeout, wherever it is", local, function* ({ gates, pool, task }) {
    const executor = yield* pool({ queue: WorkQueue.bounded(1) }, { cancelGrace: "1 minute" })
    const all = yield* forkNow(executor.invokeAll([double(1), ...[2, 3, 4, 5].map(task)], { timeout: "1 second" }))
    yield* Effect.andThen(gates.started(2), TestClock.adjust("1 second"))
    expect((yield* Fiber.join(all)).map(summary)).toEqual([2, "TimedOut", "TimedOut", "TimedOut", "TimedOut"])
    const any = yield* forkNow(outcome(executor.invokeAny([task(6)], { timeout: "1 second" })))
    yield* Effect.andThen(gates.started(6), TestClock.adjust("1 second"))
    expect([yield* Fiber.join(any), gates.starts, gates.interrupts]).toEqual(["TimedOut", ["2", "6"], ["2", "6"]])
  })

  scenario("give the first success and cancel the rest, or the last failure", local, function* ({ gates, pool, task }) {
    const executor = yield* pool({ coreSize: 2 }, { cancelGrace: "1 minute" })
    const any = yield* forkNow(executor.invokeAny([doing("fail"), task("slow"), task("fast")]))
    yield* Effect.andThen(gates.started("slow"), gates.open("fast"))
    expect([yield* Fiber.join(any), gates.interrupts]).toEqual(["fast", ["slow"]])
    expect(yield* outcome(executor.invokeAny([doing("fail"), doing("fail")]))).toBe("Unreadable")
    expect((yield* defectOf(executor.invokeAny([]))).message).toContain("at least one task")
  })

  scenario(
    "cancel the whole batch when the caller is interrupted, starting nothing more",
    fibers,
    function* ({ gates, pool, task }) {
      const executor = yield* pool()
      const all = yield* forkNow(executor.invokeAll([1, 2, 3].map(task)))
      yield* Effect.andThen(gates.started(1), Fiber.interrupt(all))
      expect([gates.starts, yield* executor.stats]).toMatchObject([["1"], { active: 0, queued: 0 }])
    }
  )
})

describe("layerConfig", () => {
  const statsWith = (env, options?) =>
    Executor.Executor.use((executor) => executor.stats).pipe(
      Effect.provide(Executor.layerConfig(options)),
      Effect.provideService(ConfigProvider.ConfigProvider, ConfigProvider.fromEnvRecord(env))
    )

  it.effect.each([
    ...["30s", "30 seconds", " 30 S\r", '"30s"', "0.5m", "30000ms", "PT30S", "29s 1000 millis"].map((text) => [
      "KEEP_ALIVE",
      text,
      { keepAlive: Duration.seconds(30) }
    ]),
    ...["CallerRuns", "caller-runs", " CALLER_RUNS ", "caller runs", "CallerRunsPolicy"].map((text) => [
      "ON_REJECTED",
      text,
      { onRejected: "callerRuns" }
    ]),
    ["KEEP_ALIVE", "0", { keepAlive: Duration.zero }],
    ["KEEP_ALIVE", "unlimited", { keepAlive: Duration.infinity }],
    ["CORE_SIZE", " 3 ", { coreSize: 3, maxSize: 3 }],
    ["CORE_SIZE", "  ", { coreSize: 1 }],
    ["MAX_SIZE", "Unlimited", { maxSize: Infinity }],
    ["QUEUE_CAPACITY", "10_000", { queueCapacity: 10_000, onRejected: "abort" }],
    ["ALLOW_CORE_TIMEOUT", "Yes", { allowCoreTimeout: true }],
    ["PRESTART", "1", { poolSize: 1 }]
  ])("reads %s", ([name, text, expected]) =>
    Effect.map(statsWith({ [`EXECUTOR_${name}`]: text }, { coreSize: 1, queue: WorkQueue.dropping(5) }), (stats) =>
      expect(stats).toMatchObject(expected)
    )
  )

  it.effect.each([
    ...["30", "1,5s", "1M", "-3s", "soon", "3 fortnights"].map((text) => [
      "keepAlive",
      "KEEP_ALIVE",
      text,
      "with its unit"
    ]),
    ...["1,000", "1.000", "four", "-1", "1e3"].map((text) => ["coreSize", "CORE_SIZE", text, "whole number"]),
    ["onRejected", "ON_REJECTED", "drop", "abort, callerRuns, discard, discardOldest, wait"],
    ["prestart", "PRESTART", "maybe", "true or false"]
  ])("refuses %s", ([field, name, text, allowed]) =>
    Effect.map(Effect.flip(statsWith({ [`EXECUTOR_${name}`]: text })), (error) => {
      expect(error).toMatchObject({ _tag: "InvalidOptionsError", field })
      for (const part of [`EXECUTOR_${name}`, `'${text}'`, allowed]) expect(error.message).toContain(part)
    })
  )

  it.effect("takes a prefix, and a Config for any setting", () =>
    Effect.map(
      statsWith(
        { IMAGES_CORE_SIZE: "2", THREADS: "6", IDLE: "2 min" },
        { prefix: "IMAGES", maxSize: Config.Int("THREADS"), keepAlive: Config.String("IDLE") }
      ),
      (stats) => expect(stats).toMatchObject({ coreSize: 2, maxSize: 6, keepAlive: Duration.minutes(2) })
    )
  )
})
