import { describe, expect, it } from "@effect/vitest"
import { Effect, Metric, Queue } from "effect"
import { TestClock } from "effect/testing"
import { Executor, TaskSet, Workers, WorkQueue } from "../../src/index.ts"
import { remote, until } from "../support/scenario.ts"
import { seeded } from "./simulation.ts"
import slowTasks, { slowToRead } from "./slowToRead.ts"

const seconds = (count) => TestClock.adjust(count * 1000)

/** A pool in front of a service that slows down with the square of the load past its capacity. */
const setUp = Effect.fnUntraced(function* (options = {}, settings = {}) {
  const executor = yield* Executor.make({ growth: "adaptive", shutdownTimeout: 0, ...options })
  const random = seeded(1)
  const service = { capacity: 6, millis: () => 20, refuses: () => false, running: 0, ...settings }
  let seen = { results: 0, millis: 0, failures: 0, peak: 0 }
  const call = Effect.suspend(() => {
    if (service.refuses(service.running)) return Effect.andThen(Effect.sleep(1), Effect.fail(seen.failures++))
    seen.peak = Math.max(seen.peak, ++service.running)
    const slowness = Math.max(1, service.running / service.capacity) ** 2
    const millis = service.millis(random) * (0.9 + 0.2 * random()) * slowness
    return Effect.sleep(millis).pipe(
      Effect.map(() => {
        seen.results++
        seen.millis += millis
      }),
      Effect.ensuring(Effect.sync(() => service.running--))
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

const expectNearBest = Effect.fnUntraced(function* ({ service, watch }, unloaded = 20) {
  yield* seconds(7)
  const { latency, perSecond } = yield* watch(3)
  expect(perSecond).toBeGreaterThan((0.8 * service.capacity * 1000) / unloaded)
  expect(latency).toBeLessThan(2 * unloaded)
})

describe('growth: "adaptive"', () => {
  it.effect("follows a capacity that drops to a third and then rises sevenfold", () =>
    Effect.gen(function* () {
      const world = yield* setUp()
      yield* world.callers(64)
      for (const capacity of [9, 3, 21]) {
        world.service.capacity = capacity
        yield* expectNearBest(world)
      }
    })
  )

  it.effect("keeps its size for a service that becomes slower for good", () =>
    Effect.gen(function* () {
      const world = yield* setUp()
      yield* world.callers(32)
      yield* seconds(3)
      world.service.millis = () => 80
      yield* expectNearBest(world, 80)
    })
  )

  it.effect("copes with a mix of short and long tasks", () =>
    Effect.gen(function* () {
      const world = yield* setUp({}, { capacity: 12, millis: (random) => (random() < 0.2 ? 160 : 10) })
      yield* world.callers(64)
      yield* seconds(10)
      const { latency, perSecond } = yield* world.watch(20)
      expect(perSecond).toBeGreaterThan((0.8 * 12 * 1000) / 40)
      expect(latency).toBeLessThan(2 * 40)
    })
  )

  it.effect("does not take fast failures for room", () =>
    Effect.gen(function* () {
      const world = yield* setUp({}, { refuses: (running) => running >= 6 })
      yield* world.callers(32)
      yield* seconds(3)
      const { failures, results } = yield* world.watch(5)
      expect(results).toBeGreaterThan(0.8 * 6 * 50 * 5)
      expect(failures).toBeLessThan(0.1 * results)
      world.service.refuses = () => true
      yield* seconds(2)
      expect((yield* world.executor.stats).limit).toBe(1)
    })
  )

  it.effect("stays at its core under low demand", () =>
    Effect.gen(function* () {
      const world = yield* setUp({ coreSize: 3 })
      yield* world.callers(2)
      for (let second = 0; second < 10; second++) {
        yield* seconds(1)
        expect((yield* world.executor.stats).limit).toBe(3)
      }
    })
  )

  it.effect("grows without a queue, from the tasks that it turns away", () =>
    Effect.gen(function* () {
      const world = yield* setUp({ queue: WorkQueue.handoff() }, { capacity: 12 })
      const offer = Effect.andThen(Effect.ignore(world.executor.execute(world.call)), Effect.sleep(1.4))
      yield* Effect.forkScoped(Effect.forever(offer))
      yield* seconds(4)
      expect((yield* world.watch(2)).perSecond).toBeGreaterThan(0.8 * 12 * 50)
    })
  )

  it.effect("grows for the elements that wait in a consumed queue", () =>
    Effect.gen(function* () {
      const world = yield* setUp({}, { capacity: 12 })
      const queue = yield* Queue.unbounded()
      yield* Queue.offerAll(queue, Array(10_000).fill(0))
      yield* Effect.forkScoped(world.executor.consume(queue, () => world.call))
      yield* expectNearBest(world)
    })
  )

  it.effect("obeys new bounds, shows its limit, and lets the workers above it go after keepAlive", () =>
    Effect.gen(function* () {
      const world = yield* setUp({ name: "bounded", maxSize: 8, keepAlive: "5 seconds" }, { capacity: 100 })
      yield* world.callers(32)
      expect((yield* world.watch(2)).peak).toBe(8)
      yield* world.executor.configure({ maxSize: 4 })
      yield* seconds(0.1)
      expect((yield* world.watch(1)).peak).toBe(4)
      const gauge = (yield* Metric.snapshot).find(
        ({ attributes, id }) => id === "executor_pool_limit" && attributes.pool === "bounded"
      )
      expect(gauge.state.value).toBe((yield* world.executor.stats).limit)

      yield* world.executor.configure({ maxSize: 8 })
      yield* seconds(2)
      expect((yield* world.executor.stats).poolSize).toBe(8)
      world.service.capacity = 2
      yield* seconds(15)
      expect((yield* world.executor.stats).poolSize).toBeLessThanOrEqual(3)
    })
  )

  it.live("counts the time that a task holds its worker before its body begins", () =>
    Effect.gen(function* () {
      const workers = Workers.threads(slowTasks, { lookAhead: false })
      const executor = yield* Executor.make({ growth: "adaptive", maxSize: 2, workers })
      const caller = Effect.forever(executor.run(slowToRead(0)))
      yield* Effect.forkScoped(Effect.replicateEffect(caller, 8, { concurrency: "unbounded" }))
      yield* until(() => Effect.map(executor.stats, ({ limit }) => limit === 2))
      expect((yield* executor.stats).failed).toBe(0)
    })
  )

  for (const kind of remote)
    it.live(`waits for ${kind} to boot, and grows to its maximum for tasks that wait`, () =>
      Effect.gen(function* () {
        const work = TaskSet.fromModule(new URL("./waiting.ts", import.meta.url))
        const workers = Workers[kind](work, { concurrency: 8 })
        const executor = yield* Executor.make({ growth: "adaptive", maxSize: 3, workers })
        let [sent, isDone] = [0, false]
        const caller = Effect.gen(function* () {
          for (let n = sent++; !isDone; n = sent++) expect(yield* executor.run(work.tasks.wait(n))).toBe(n)
        })
        const grown = until(() =>
          Effect.map(executor.stats, ({ active, limit }) => (isDone = limit === 3 && active === 24))
        )
        yield* Effect.all([grown, ...Array(40).fill(caller)], { concurrency: "unbounded" })
        expect((yield* executor.stats).largestPoolSize).toBe(3)
      })
    )
})
