import { describe, expect, it } from "@effect/vitest"
import { Config, ConfigProvider, Context, Duration, Effect, Layer, Option, Schema, Stream } from "effect"
import { Executor, RejectionPolicy, Task, TaskSet, Workers, WorkQueue } from "../../src/index.ts"
import { defectOf, everywhere, fibers, scenario } from "../support/scenario.ts"

class Db extends Context.Service()("Db") {}
const read = Task.make("read", { success: Schema.String, run: () => Db })
const tasks = TaskSet.make(import.meta.url, [read], { layer: Layer.succeed(Db, "test") })

// No thread could load this file, so a test that passes has not started one.
class Pool extends Executor.Service()("Pool", {
  workers: Workers.threads(tasks),
  coreSize: 2,
  maxSize: 4,
  queue: WorkQueue.dropping(7)
}) {}

const statsOf = (layer, variables = {}) =>
  Pool.use((pool) => pool.stats).pipe(
    Effect.provide(layer),
    Effect.provide(ConfigProvider.layer(ConfigProvider.fromUnknown(variables)))
  )
const declared = { name: "Pool", coreSize: 2, maxSize: 4, queueCapacity: 7, onRejected: "abort" }

describe("layerWith", () => {
  it.effect("runs the same service on other workers", () =>
    Effect.gen(function* () {
      const layer = Pool.layerWith({ workers: Workers.fibers(tasks) })
      expect(yield* Pool.use((pool) => pool.run(read())).pipe(Effect.provide(layer))).toBe("test")
    })
  )

  it.effect("needs no platform once the workers that did are replaced", () =>
    Effect.gen(function* () {
      class Own extends Executor.Service()("Own", { workers: Workers.platform(tasks) }) {}
      const layer = Own.layerWith({ workers: Workers.fibers(tasks) })
      expect(yield* Own.use((pool) => pool.run(read())).pipe(Effect.provide(layer))).toBe("test")
    })
  )

  it.effect("keeps the options that it is not given, or is given as undefined, and leaves the class as it was", () =>
    Effect.gen(function* () {
      const layer = Pool.layerWith({ coreSize: 3, maxSize: undefined, onRejected: RejectionPolicy.discard })
      expect(yield* statsOf(layer)).toMatchObject({ ...declared, coreSize: 3, onRejected: "discard" })
      expect(yield* statsOf(Pool.layer)).toMatchObject(declared)
    })
  )

  it.effect("takes its options from an Effect, whose scope outlasts the pool", () =>
    Effect.gen(function* () {
      const order = []
      const note = (what) => Effect.sync(() => order.push(what))
      const options = Effect.gen(function* () {
        yield* Effect.addFinalizer(() => note("options"))
        return { name: yield* Db, hooks: { terminated: note("pool") } }
      })
      const layer = Layer.provide(Pool.layerWith(options), Layer.succeed(Db, "named"))
      expect(yield* statsOf(layer)).toMatchObject({ ...declared, name: "named" })
      expect(order).toEqual(["pool", "options"])
    })
  )

  it.effect("takes a Config of its options, and fails as that does", () =>
    Effect.gen(function* () {
      const layer = Pool.layerWith(Config.all({ coreSize: Config.Int("THREADS") }))
      expect(yield* statsOf(layer, { THREADS: "1" })).toMatchObject({ ...declared, coreSize: 1 })
      expect((yield* Effect.flip(statsOf(layer)))._tag).toBe("ConfigError")
    })
  )

  it.effect.each([
    [{ coreSzie: 1 }, "coreSzie"],
    [{ coreSize: 5 }, "coreSize"],
    [{ coreSize: Config.Int("THREADS") }, "coreSize"],
    [undefined, "options"],
    [() => ({}), "options"],
    [Effect.succeed(3), "options"]
  ])("refuses bad options by name (%#)", ([options, field]) =>
    Effect.gen(function* () {
      expect(yield* Effect.flip(statsOf(Pool.layerWith(options)))).toMatchObject({ _tag: "InvalidOptionsError", field })
    })
  )
})

describe("a service's layerConfig", () => {
  it.effect("takes a variable over its own options, and those over the declared ones", () =>
    Effect.gen(function* () {
      const layer = Pool.layerConfig({ prefix: "POOL", coreSize: 1, maxSize: 6 })
      const stats = yield* statsOf(layer, { POOL_MAX_SIZE: "8", POOL_KEEP_ALIVE: "5s", EXECUTOR_CORE_SIZE: "3" })
      expect(stats).toMatchObject({ ...declared, coreSize: 1, maxSize: 8, keepAlive: Duration.seconds(5) })
    })
  )

  it.effect("resizes the declared queue, which keeps its kind", () =>
    Effect.gen(function* () {
      const stats = yield* statsOf(Pool.layerConfig(), { EXECUTOR_QUEUE_CAPACITY: "50" })
      expect(stats).toMatchObject({ ...declared, queueCapacity: 50 })
    })
  )

  it.effect("keeps the declared option where a Config is blank", () =>
    Effect.gen(function* () {
      const layer = Pool.layerConfig({ maxSize: Config.succeed(" "), coreSize: Config.Int("THREADS") })
      expect(yield* statsOf(layer, { THREADS: "4" })).toMatchObject({ ...declared, coreSize: 4 })
    })
  )

  it.effect("names the variable that it cannot read", () =>
    Effect.gen(function* () {
      const error = yield* Effect.flip(statsOf(Pool.layerConfig({ prefix: "POOL" }), { POOL_CORE_SIZE: "many" }))
      expect(error.message).toContain("POOL_CORE_SIZE")
    })
  )
})

describe("Executor.map and mapExit", () => {
  scenario("work in a pipe and with the stream first, with or without options", everywhere, function* (world) {
    const pool = yield* world.pool()
    yield* world.gates.openAll
    const results = yield* Effect.forEach(
      [
        Stream.make(1, 2).pipe(Executor.map(pool, world.task)),
        Stream.make(3).pipe(Executor.map(pool, world.task, { concurrency: 1 })),
        Executor.map(Stream.make(4), pool, world.task),
        Executor.map(Stream.make(5), pool, world.task, { ordered: false })
      ],
      Stream.runCollect
    )
    expect(results).toEqual([["1", "2"], ["3"], ["4"], ["5"]])
  })

  scenario("pass their options on, and mapExit goes on after a failure", fibers, function* (world) {
    const pool = yield* world.pool()
    const toWork = (option) => Effect.fromOption(option)
    const input = Stream.make(Option.none(), Option.some(1))
    for (const outcomes of [input.pipe(Executor.mapExit(pool, toWork)), Executor.mapExit(input, pool, toWork)])
      expect((yield* Stream.runCollect(outcomes)).map(({ exit }) => exit._tag)).toEqual(["Failure", "Success"])
    for (const map of [Executor.map, Executor.mapExit]) {
      const defect = yield* defectOf(Stream.runDrain(input.pipe(map(pool, toWork, { concurrency: 0 }))))
      expect(defect.field).toBe("concurrency")
    }
  })
})
