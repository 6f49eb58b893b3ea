import { describe, expect, it } from "@effect/vitest"
import { Context, Duration, Effect, Fiber, Option, References } from "effect"
import { TestClock } from "effect/testing"
import { availableParallelism } from "node:os"
import { Executor, RejectionPolicy, Workers, WorkQueue } from "../../src/index.ts"
import tasks, { double, whoAmI } from "../fixtures/tasks.ts"
import {
  defectOf,
  doing,
  everywhere,
  fibers,
  forkNow,
  local,
  outcome,
  outcomes,
  remote,
  scenario,
  untilStats
} from "../support/scenario.ts"

describe("admission", () => {
  scenario("leaves a bound that is infinite out of its messages", ["fibers"], function* ({ pool, task }) {
    const executor = yield* pool({ coreSize: 0, maxSize: Infinity, growth: "eager", queue: WorkQueue.unbounded() })
    yield* executor.shutdown
    expect((yield* Effect.flip(executor.submit(task("a")))).message).toContain("(0 workers busy, 0 tasks queued)")
  })

  scenario(
    "fills the core, then the queue, then the maximum, and then rejects",
    everywhere,
    function* ({ gates, pool, submitAll, task }) {
      const executor = yield* pool({ name: "files", coreSize: 1, maxSize: 2, queue: WorkQueue.dropping(2) })
      const handles = yield* submitAll(executor, ["a", "b", "c", "d"])
      const error = yield* Effect.flip(executor.submit(task("e")))
      expect(error).toMatchObject({ _tag: "RejectedError", pool: "files", reason: { _tag: "Saturated" } })
      expect(error.message).toMatch(/"files" \(2 of 2 workers busy, 2 of 2 tasks queued\).*raise maxSize/)
      yield* gates.started("a", "d")
      expect(yield* executor.queued).toEqual([handles[1], handles[2]])
      yield* gates.openAll
      expect(yield* outcomes(handles)).toEqual(["a", "b", "c", "d"])
      expect(yield* executor.stats).toMatchObject({
        submitted: 5,
        rejected: 1,
        completed: 4,
        failed: 0,
        largestPoolSize: 2
      })
    }
  )

  scenario("never refuses a sequential caller of a one-worker handoff pool", everywhere, function* ({ pool }) {
    const executor = yield* pool({ queue: WorkQueue.handoff(), hooks: { afterExecute: () => Effect.yieldNow } })
    for (let n = 0; n < 300; n++) expect(yield* executor.run(double(n))).toBe(2 * n)
  })

  for (const prestart of [false, true]) {
    scenario(
      `admits exactly maxSize plus capacity of a burst, ${prestart ? "with" : "without"} prestart`,
      everywhere,
      function* ({ pool }) {
        const executor = yield* pool({ coreSize: 2, maxSize: 3, prestart, queue: WorkQueue.dropping(4) })
        const results = yield* Effect.forEach(Array.from({ length: 20 }), () => outcome(executor.run(double(1))), {
          concurrency: "unbounded"
        })
        expect(results).toEqual([...Array(7).fill(2), ...Array(13).fill("Saturated")])
      }
    )
  }

  scenario("starts tasks in order across workers, and never inside the submitter", fibers, function* ({ pool }) {
    const executor = yield* pool({ coreSize: 3 })
    const order = []
    for (let n = 0; n < 10; n++) yield* executor.execute(Effect.sync(() => order.push(n)))
    expect(order).toEqual([])
    yield* executor.awaitIdle
    expect(order).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9])
  })

  scenario("gives timers a turn while tasks complete at once", fibers, function* ({ pool }) {
    const executor = yield* pool()
    let hasTicked = false
    yield* executor.run(Effect.sync(() => setTimeout(() => (hasTicked = true), 1)))
    // Bounded, since a pool that starved timers would starve the test's own time limit too.
    for (let n = 0; n < 1_000_000 && !hasTicked; n++) yield* executor.run(Effect.void)
    expect(hasTicked).toBe(true)
  })

  scenario("starts from one worker when growth is adaptive, even with a full queue", local, function* (world) {
    const executor = yield* world.pool({ coreSize: undefined, growth: "adaptive", queue: WorkQueue.dropping(1) })
    yield* world.submitAll(executor, [1, 2])
    expect(yield* outcome(executor.submit(double(1)))).toBe("Saturated")
    const maxSize = world.kind === "fibers" ? 1024 : 4 * availableParallelism()
    expect(yield* executor.stats).toMatchObject({ coreSize: 1, maxSize, limit: 1, poolSize: 1 })
    yield* executor.configure({ coreSize: 2 })
    yield* world.gates.started(1, 2)
    expect(yield* executor.stats).toMatchObject({ limit: 2, poolSize: 2 })
  })

  scenario("grows before it queues when growth is eager", local, function* ({ pool, submitAll }) {
    const executor = yield* pool({ coreSize: 1, maxSize: 2, growth: "eager", queue: WorkQueue.unbounded() })
    yield* executor.run(double(1))
    yield* executor.run(double(1))
    expect((yield* executor.stats).poolSize).toBe(1)
    yield* submitAll(executor, [1, 2, 3])
    expect(yield* executor.stats).toMatchObject({ poolSize: 2, queued: 1 })
  })

  scenario("warns once that an unbounded queue makes maxSize unreachable", fibers, function* ({ logs, pool }) {
    yield* pool({ coreSize: 1, maxSize: 8, growth: "eager", queue: WorkQueue.unbounded() })
    yield* pool(Executor.scheduled(0))
    expect(logs).toEqual([])
    const executor = yield* pool({ coreSize: 1, maxSize: 8, queue: WorkQueue.unbounded() })
    yield* executor.configure({ maxSize: 9 })
    expect(logs).toMatchObject([
      { level: "Warn", text: expect.stringMatching(/never reach maxSize 8.*growth: "eager"/) }
    ])
  })
})

describe("keep-alive", () => {
  for (const wait of [999, 1000, 1001]) {
    scenario(`runs a task submitted ${wait} ms into an idle second`, everywhere, function* ({ pool }) {
      const executor = yield* pool({ coreSize: 1, allowCoreTimeout: true, keepAlive: "1 second" })
      yield* executor.run(double(1))
      yield* TestClock.adjust(wait)
      expect((yield* executor.stats).poolSize).toBe(wait < 1000 ? 1 : 0)
      expect((yield* executor.run(whoAmI())).name).toBe(wait < 1000 ? "executor-1" : "executor-2")
    })
  }

  scenario(
    "retires the coldest workers down to the core, and never a busy one",
    local,
    function* ({ gates, pool, submitAll }) {
      const executor = yield* pool({ coreSize: 1, maxSize: 3, keepAlive: 1000, queue: WorkQueue.handoff() })
      const [a, b, c] = yield* submitAll(executor, ["a", "b", "c"])
      yield* gates.started("a", "b", "c")
      yield* TestClock.adjust("1 hour")
      yield* Effect.andThen(gates.open("a"), a.join)
      yield* TestClock.adjust(600)
      yield* Effect.andThen(gates.open("b"), b.join)
      yield* TestClock.adjust(600)
      expect((yield* executor.stats).poolSize).toBe(2)
      expect((yield* executor.run(whoAmI())).name).toBe("executor-2")
      yield* Effect.andThen(gates.open("c"), c.join)
      yield* TestClock.adjust("1 hour")
      expect((yield* executor.stats).poolSize).toBe(1)
    }
  )

  scenario("counts a worker as idle while it boots without a task", remote, function* ({ pool }) {
    const executor = yield* pool({ prestart: true, allowCoreTimeout: true })
    yield* TestClock.adjust("61 seconds")
    yield* untilStats(executor, { poolSize: 0 })
  })
})

describe("a task's context", () => {
  class Tenant extends Context.Service<Tenant, string>()("Tenant") {}

  scenario("is its own submitter's services, span and log annotations", fibers, function* ({ gates, pool, task }) {
    const executor = yield* pool()
    const look = Effect.all([
      Tenant,
      Effect.map(Effect.currentSpan, (span) => span.name),
      References.CurrentLogAnnotations
    ])
    const as = (who) =>
      executor.submit(look).pipe(Effect.provideService(Tenant, who), Effect.withSpan(who), Effect.annotateLogs({ who }))
    yield* executor.submit(task("first"))
    const handles = [yield* as("ann"), yield* as("bob")]
    yield* gates.openAll
    expect(yield* outcomes(handles)).toEqual([
      ["ann", "ann", { who: "ann" }],
      ["bob", "bob", { who: "bob" }]
    ])
  })

  scenario(
    "does not include the worker, which outlives the caller that started it",
    everywhere,
    function* ({ gates, pool, task }) {
      const executor = yield* pool({}, { cancelGrace: "1 minute" })
      const caller = yield* forkNow(executor.run(task("a")))
      yield* gates.started("a")
      yield* Fiber.interrupt(caller)
      expect(gates.interrupts).toEqual(["a"])
      expect((yield* executor.run(whoAmI())).name).toBe("executor-1")
    }
  )

  scenario("has a current worker only on a worker", fibers, function* ({ pool }) {
    const executor = yield* pool({ name: "io" })
    expect(yield* executor.run(Executor.currentWorker)).toEqual(Option.some({ id: 1, name: "io-1" }))
    expect(yield* Executor.currentWorker).toEqual(Option.none())
  })

  scenario(
    "has the set's layer, built once in each worker and released with it",
    everywhere,
    function* ({ journal, pool }) {
      const executor = yield* pool({ coreSize: 2 }, { data: { greeting: Option.some("hello") } })
      const answers = yield* Effect.replicateEffect(executor.run(whoAmI()), 10)
      expect(new Set(answers.map(({ greeting }) => greeting))).toEqual(new Set(["hello"]))
      yield* executor.close
      expect(journal().sort()).toEqual([
        "build executor-1",
        "build executor-2",
        "release executor-1",
        "release executor-2"
      ])
    }
  )
})

describe("work that cannot run", () => {
  scenario("is a defect that says to define a Task", remote, function* ({ pool, submitAll }) {
    const executor = yield* pool({ queue: WorkQueue.handoff(), onRejected: RejectionPolicy.callerRuns })
    yield* submitAll(executor, ["busy"])
    let hasRun = false
    expect((yield* defectOf(executor.run(Effect.sync(() => (hasRun = true))))).message).toContain("Define a Task")
    expect(hasRun).toBe(false)
  })

  scenario("is a defect that names the mistake", everywhere, function* ({ pool }) {
    const executor = yield* pool()
    expect((yield* defectOf(executor.run(double))).message).toContain("Call a task with its payload")
    expect((yield* defectOf(executor.submit(undefined))).message).toContain("but was given undefined")
    expect((yield* defectOf(executor.run(doing("returnPromise")))).message).toContain("act must return an Effect")
    for (const [field, value] of [
      ["delay", NaN],
      ["timeout", -1],
      ["maxWait", "soon"],
      ["priority", NaN],
      ["key", {}],
      ["onRejected", "abort"],
      ["timout", 1]
    ]) {
      expect(yield* defectOf(executor.run(double(1), { [field]: value }))).toMatchObject({
        _tag: "InvalidOptionsError",
        field
      })
    }
    expect(yield* executor.run(double(2), { delay: undefined, key: undefined, onRejected: undefined })).toBe(4)
  })
})

describe("options", () => {
  it.effect("have the documented defaults, also when given as undefined", () =>
    Effect.gen(function* () {
      const size = availableParallelism()
      const executor = yield* Executor.make({
        coreSize: undefined,
        queue: undefined,
        hooks: undefined,
        keepAlive: undefined
      })
      expect(yield* executor.stats).toEqual({
        name: "executor",
        state: "running",
        paused: false,
        coreSize: size,
        maxSize: size,
        limit: size,
        concurrency: 1,
        keepAlive: Duration.seconds(60),
        allowCoreTimeout: false,
        growth: "whenFull",
        queueCapacity: 1024,
        onRejected: "wait",
        poolSize: 0,
        largestPoolSize: 0,
        active: 0,
        queued: 0,
        delayed: 0,
        submitted: 0,
        rejected: 0,
        failed: 0,
        completed: 0
      })
      expect(yield* (yield* Executor.make({ maxSize: 1 })).stats).toMatchObject({ coreSize: 1 })
    })
  )

  it.effect.each([
    ["coreSize", { coreSize: -1 }],
    ["coreSize", { coreSize: 1.5 }],
    ["coreSize", { coreSize: 3, maxSize: 2 }],
    ["maxSize", { maxSize: 0 }],
    ["maxSize", { maxSize: NaN }],
    ["keepAlive", { keepAlive: "30s" }],
    ["keepAlive", { keepAlive: { secs: 3 } }],
    ["keepAlive", { keepAlive: 0, allowCoreTimeout: true }],
    ["shutdownTimeout", { shutdownTimeout: NaN }],
    ["name", { name: "" }],
    ["growth", { growth: "lazy" }],
    ["queue", { queue: 100 }],
    ["queue.capacity", { queue: WorkQueue.bounded(-1) }],
    ["queue.size", { queue: WorkQueue.priority({ size: 1 }) }],
    ["queue.poll", { queue: WorkQueue.make(() => ({ offer() {} })) }],
    ["onRejected", { onRejected: RejectionPolicy.wait }],
    ["onRejected.limit", { onRejected: RejectionPolicy.grow({ limit: 0 }) }],
    ["onRejected.timeout", { onRejected: RejectionPolicy.wait({ timeout: -1 }) }],
    ["hooks.beforeExecute", { hooks: { beforeExecute: Effect.void } }],
    ["shed", { shed: "red" }],
    ["shed.target", { shed: { target: 0 } }],
    ["maxThreads", { maxThreads: 4 }],
    ["workers", { workers: tasks }],
    ["tasks", { workers: Workers.threads("./tasks.ts") }],
    ["data", { workers: Workers.threads(tasks, { data: { journal: 1 } }) }],
    ["maxTasks", { workers: Workers.processes(tasks, { maxTasks: 0 }) }],
    ["maxMemory", { workers: Workers.threads(tasks, { maxMemory: "lots" }) }],
    ["maxMessageSize", { workers: Workers.threads(tasks, { maxMessageSize: 0 }) }],
    ["env.PORT", { workers: Workers.threads(tasks, { env: { PORT: 80 } }) }],
    ["resourceLimits.heap", { workers: Workers.threads(tasks, { resourceLimits: { heap: 1 } }) }],
    ["spawn", { workers: Workers.fibers(undefined, { spawn: 1 }) }]
  ])("refuse a bad %s by name", ([field, options]) =>
    Effect.gen(function* () {
      const error = yield* Effect.flip(Executor.make(options))
      expect(error).toMatchObject({ _tag: "InvalidOptionsError", field, message: expect.stringContaining(field) })
    })
  )

  it.effect("come from the JDK's factories", () =>
    Effect.gen(function* () {
      const statsOf = (options) => Effect.flatMap(Executor.make(options), (executor) => executor.stats)
      expect(yield* statsOf(Executor.fixed(3))).toMatchObject({ coreSize: 3, maxSize: 3, queueCapacity: Infinity })
      expect(yield* statsOf(Executor.single())).toMatchObject({ coreSize: 1, maxSize: 1, queueCapacity: Infinity })
      expect(yield* statsOf(Executor.cached())).toMatchObject({
        coreSize: 0,
        maxSize: Infinity,
        queueCapacity: 0,
        keepAlive: Duration.minutes(1)
      })
      expect(yield* statsOf(Executor.scheduled(2))).toMatchObject({ coreSize: 2, queueCapacity: Infinity })
    })
  )

  it.effect("give each Service a pool of its own, named after it", () => {
    class Images extends Executor.Service<Images>()("Images", { coreSize: 3 }) {}
    return Effect.gen(function* () {
      expect(yield* (yield* Images).stats).toMatchObject({ name: "Images", coreSize: 3 })
      expect(yield* (yield* Executor.Executor).stats).toMatchObject({ name: "executor", coreSize: 5 })
    }).pipe(Effect.provide([Images.layer, Executor.layer({ coreSize: 5 })]))
  })
})
