import { describe, expect } from "@effect/vitest"
import { Effect, Metric, Queue } from "effect"
import { TestClock } from "effect/testing"
import { TaskSet, WorkQueue } from "../../src/index.ts"
import { fibers, remote, scenario, threads, until } from "../support/scenario.ts"
import { lengths, Service } from "./service.ts"
import slowTasks, { slowToRead } from "./slowToRead.ts"

const seconds = (count) => TestClock.adjust(count * 1000)

const adaptive = { growth: "adaptive", coreSize: undefined }

/** A pool in front of the service. Its callers never stop, so the harness cannot bring it to rest. */
const setUp = Effect.fnUntraced(function* ({ pool }, options = {}, settings = {}) {
  const executor = yield* pool({ ...adaptive, isBroken: true, shutdownTimeout: 0, ...options })
  const service = new Service(settings)
  let seen = { results: 0, millis: 0, failures: 0, peak: 0 }
  const call = Effect.suspend(() => {
    const { millis, succeeds } = service.begin()
    seen.peak = Math.max(seen.peak, service.running)
    const answer = Effect.suspend(() => {
      if (!succeeds) return Effect.fail(seen.failures++)
      seen.results++
      seen.millis += millis
      return Effect.void
    })
    return Effect.ensuring(
      Effect.delay(answer, millis),
      Effect.sync(() => service.end())
    )
  })
  return {
    executor,
    service,
    call,
    callers: (count) =>
      Effect.forkScoped(
        Effect.replicateEffect(Effect.forever(Effect.ignore(executor.run(call))), count, { concurrency: "unbounded" })
      ),
    /** Lets time pass, and gives what happened in it. */
    watch: Effect.fnUntraced(function* (count) {
      seen = { results: 0, millis: 0, failures: 0, peak: 0 }
      yield* seconds(count)
      return { ...seen, perSecond: seen.results / count, latency: seen.millis / seen.results }
    })
  }
})

const expectNearBest = Effect.fnUntraced(function* ({ service, watch }) {
  yield* seconds(7)
  const { latency, perSecond } = yield* watch(3)
  expect(perSecond).toBeGreaterThan(0.8 * 1000 * service.bestGoodput())
  expect(latency).toBeLessThan(2 * service.latency)
})

describe('growth: "adaptive"', () => {
  scenario("follows a capacity that drops to a third and then rises sevenfold", fibers, function* (world) {
    const rig = yield* setUp(world)
    yield* rig.callers(64)
    for (const capacity of [9, 3, 21]) {
      rig.service.capacity = capacity
      yield* expectNearBest(rig)
    }
  })

  scenario("keeps its size for a service that becomes slower for good", fibers, function* (world) {
    const rig = yield* setUp(world)
    yield* rig.callers(32)
    yield* seconds(3)
    rig.service.latency = 80
    yield* expectNearBest(rig)
  })

  scenario("copes with a mix of short and long tasks", fibers, function* (world) {
    const length = (random) => (random() < 0.2 ? 4 : 0.25) * lengths.steady(random)
    const rig = yield* setUp(world, {}, { capacity: 12, latency: 40, length })
    yield* rig.callers(64)
    yield* seconds(10)
    const { latency, perSecond } = yield* rig.watch(20)
    expect(perSecond).toBeGreaterThan((0.8 * 12 * 1000) / 40)
    expect(latency).toBeLessThan(2 * 40)
  })

  scenario("does not take fast failures for room", fibers, function* (world) {
    const rig = yield* setUp(world, {}, { fails: (load) => (load > 1 ? 1 : undefined) })
    yield* rig.callers(32)
    yield* seconds(3)
    const { failures, results } = yield* rig.watch(5)
    expect(results).toBeGreaterThan(0.8 * 6 * 50 * 5)
    expect(failures).toBeLessThan(0.1 * results)
    rig.service.fails = () => 1
    yield* seconds(2)
    expect((yield* rig.executor.stats).limit).toBe(1)
  })

  scenario("stays at its core under low demand", fibers, function* (world) {
    const rig = yield* setUp(world, { coreSize: 3 })
    yield* rig.callers(2)
    for (let second = 0; second < 10; second++) {
      yield* seconds(1)
      expect((yield* rig.executor.stats).limit).toBe(3)
    }
  })

  scenario("grows without a queue, from the tasks that it turns away", fibers, function* (world) {
    const rig = yield* setUp(world, { queue: WorkQueue.handoff() }, { capacity: 12 })
    const offer = Effect.andThen(Effect.ignore(rig.executor.execute(rig.call)), Effect.sleep(1.4))
    yield* Effect.forkScoped(Effect.forever(offer))
    yield* seconds(4)
    expect((yield* rig.watch(2)).perSecond).toBeGreaterThan(0.8 * 12 * 50)
  })

  scenario("grows for the elements that wait in a consumed queue", fibers, function* (world) {
    const rig = yield* setUp(world, {}, { capacity: 12 })
    const queue = yield* Queue.unbounded()
    yield* Queue.offerAll(queue, Array(10_000).fill(0))
    yield* Effect.forkScoped(rig.executor.consume(queue, () => rig.call))
    yield* expectNearBest(rig)
  })

  scenario(
    "obeys new bounds, shows its limit, and lets the workers above it go after keepAlive",
    fibers,
    function* (world) {
      const rig = yield* setUp(world, { name: "bounded", maxSize: 8, keepAlive: "5 seconds" }, { capacity: 100 })
      yield* rig.callers(32)
      expect((yield* rig.watch(2)).peak).toBe(8)
      yield* rig.executor.configure({ maxSize: 4 })
      yield* seconds(0.1)
      expect((yield* rig.watch(1)).peak).toBe(4)
      const gauge = (yield* Metric.snapshot).find(
        ({ attributes, id }) => id === "executor_pool_limit" && attributes.pool === "bounded"
      )
      expect(gauge.state.value).toBe((yield* rig.executor.stats).limit)

      yield* rig.executor.configure({ maxSize: 8 })
      yield* seconds(2)
      expect((yield* rig.executor.stats).poolSize).toBe(8)
      rig.service.capacity = 2
      yield* seconds(15)
      expect((yield* rig.executor.stats).poolSize).toBeLessThanOrEqual(3)
    }
  )

  scenario.live(
    "counts the time that a task holds its worker before its body begins",
    threads,
    function* ({ poolFor }) {
      const executor = yield* poolFor(slowTasks, { lookAhead: false }, { ...adaptive, maxSize: 2 })
      const caller = Effect.forever(executor.run(slowToRead(0)))
      yield* Effect.forkScoped(Effect.replicateEffect(caller, 8, { concurrency: "unbounded" }))
      yield* until(() => Effect.map(executor.stats, ({ limit }) => limit === 2))
      expect((yield* executor.stats).failed).toBe(0)
    }
  )

  scenario.live(
    "waits for workers to boot, and grows to its maximum for tasks that wait",
    remote,
    function* ({ poolFor }) {
      const work = TaskSet.fromModule(new URL("./waiting.ts", import.meta.url))
      const executor = yield* poolFor(work, { concurrency: 8 }, { ...adaptive, maxSize: 3 })
      let [sent, isDone] = [0, false]
      const caller = Effect.gen(function* () {
        for (let n = sent++; !isDone; n = sent++) expect(yield* executor.run(work.tasks.wait(n))).toBe(n)
      })
      const grown = until(() =>
        Effect.map(executor.stats, ({ active, limit }) => (isDone = limit === 3 && active === 24))
      )
      yield* Effect.all([grown, ...Array(40).fill(caller)], { concurrency: "unbounded" })
      expect((yield* executor.stats).largestPoolSize).toBe(3)
    }
  )
})
