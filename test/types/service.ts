// Checked by the compiler, from types.test.ts. None of it runs.
import { Config, Context, Effect, type Exit, Layer, Schedule, Schema, Stream } from "effect"
import { Executor, type InvalidOptionsError, RejectionPolicy, Task, TaskSet, Workers } from "effect-executor"
import type * as Worker from "effect/workers/Worker"
import { expectTypeOf } from "vitest"

class Busy extends Schema.TaggedError<Busy>()("Busy", {}) {}
class Db extends Context.Service<Db, string>()("Db") {}
class Cache extends Context.Service<Cache, boolean>()("Cache") {}
class Audit extends Context.Service<Audit, number>()("Audit") {}
type Spawner = Worker.WorkerPlatform | Worker.Spawner
type PoolError = Executor.PoolError
const { abort, fail, fallback, make } = RejectionPolicy

const read = Task.make("read", { payload: Schema.Number, success: Schema.String, run: () => Db })
const ping = Task.make("ping", { run: () => Effect.void })
const layer = Layer.succeed(Db, "")
const tasks = TaskSet.make(import.meta.url, [read, ping], { layer })
const spawned = Workers.platform(tasks)
declare const isTest: boolean

class Pool extends Executor.Service<Pool>()("Pool", { workers: Workers.threads(tasks) }) {}
class Full extends Executor.Service<Full>()("Full", {
  workers: spawned,
  onRejected: fallback(() => Cache),
  hooks: { terminated: Audit }
}) {}
class Light extends Executor.Service<Light>()("Light") {}
type Built<Self, R = never, E = never> = Layer.Layer<Self, InvalidOptionsError | E, R>

// Replacements that fit
expectTypeOf(Pool.layerWith({})).toEqualTypeOf<Built<Pool>>()
expectTypeOf(Pool.layerWith({ workers: Workers.fibers(tasks), keepAlive: "1 second" })).toEqualTypeOf<Built<Pool>>()
expectTypeOf(Pool.layerWith({ workers: Workers.processes(tasks), onRejected: abort })).toEqualTypeOf<Built<Pool>>()
expectTypeOf(Pool.layerWith({ workers: spawned })).toEqualTypeOf<Built<Pool, Spawner>>()
expectTypeOf(Light.layerWith({ workers: Workers.fibers(tasks) })).toEqualTypeOf<Built<Light>>()
const more = TaskSet.make(import.meta.url, [read, ping, Task.make("more", { run: () => Effect.void })], { layer })
Pool.layerWith({ workers: Workers.threads(more, { spawn: ({ id }) => ({ name: `w${id}` }) }) })
const maths = TaskSet.fromModule<{ double(n: number): number }>(import.meta.url)
class Maths extends Executor.Service<Maths>()("Maths", { workers: Workers.threads(maths) }) {}
expectTypeOf(Maths.layerWith({ workers: Workers.fibers(maths) })).toEqualTypeOf<Built<Maths>>()

// A replaced option takes its needs with it, unless it may be left out
expectTypeOf(Full.layerWith({ coreSize: 1 })).toEqualTypeOf<Built<Full, Cache | Audit | Spawner>>()
expectTypeOf(Full.layerWith({ workers: Workers.fibers(tasks) })).toEqualTypeOf<Built<Full, Cache | Audit>>()
expectTypeOf(Full.layerWith({ onRejected: abort, hooks: {} })).toEqualTypeOf<Built<Full, Spawner>>()
expectTypeOf(
  Full.layerWith({ onRejected: fallback(() => Effect.as(Db, true)), workers: Workers.fibers(tasks) })
).toEqualTypeOf<Built<Full, Db | Audit>>()
expectTypeOf(
  Pool.layerWith({ coreSize: 1, hooks: { beforeExecute: ({ id }) => Effect.as(Db, id.toFixed()), terminated: Cache } })
).toEqualTypeOf<Built<Pool, Db | Cache>>()
expectTypeOf(Full.layerWith({ workers: isTest ? Workers.fibers(tasks) : undefined })).toEqualTypeOf<
  Built<Full, Cache | Audit | Spawner>
>()
expectTypeOf(Full.layerWith(isTest ? { workers: Workers.fibers(tasks) } : {})).toEqualTypeOf<
  Built<Full, Cache | Audit | Spawner>
>()

// Options from an Effect, and from Config
expectTypeOf(Pool.layerWith(Effect.map(Audit, (coreSize) => ({ coreSize, keepAlive: "1 second" })))).toEqualTypeOf<
  Built<Pool, Audit>
>()
expectTypeOf(Pool.layerWith(Config.all({ coreSize: Config.Int("N") }))).toEqualTypeOf<
  Built<Pool, never, Config.ConfigError>
>()
expectTypeOf(
  Full.layerWith(
    Effect.gen(function* () {
      yield* Effect.addFinalizer(() => Effect.void)
      if (yield* Cache) return yield* new Busy()
      return { workers: Workers.fibers(tasks), onRejected: abort, growth: "eager" }
    })
  )
).toEqualTypeOf<Built<Full, Cache | Audit, Busy>>()
expectTypeOf(Pool.layerConfig()).toEqualTypeOf<Built<Pool, never, Config.ConfigError>>()
expectTypeOf(Full.layerConfig()).toEqualTypeOf<Built<Full, Cache | Audit | Spawner, Config.ConfigError>>()
expectTypeOf(
  Full.layerConfig({ prefix: "A", maxSize: Config.Int("N"), queueCapacity: 1, workers: Workers.fibers(tasks) })
).toEqualTypeOf<Built<Full, Cache | Audit, Config.ConfigError>>()
expectTypeOf(Full.layerConfig({ onRejected: Config.String("POLICY") })).toEqualTypeOf<
  Built<Full, Cache | Audit | Spawner, Config.ConfigError>
>()

// Replacements that do not fit
// @ts-expect-error an error that the callers do not expect
Pool.layerWith({ onRejected: fail(() => new Busy()) })
// @ts-expect-error the same from an Effect
Pool.layerWith(Effect.succeed({ onRejected: fail(() => new Busy()) }))
// @ts-expect-error the same from Config
Pool.layerConfig({ onRejected: Config.succeed(fail(() => new Busy())) })
// @ts-expect-error the same beside a hook
Pool.layerWith({ hooks: { beforeExecute: (task) => Effect.log(task) }, onRejected: fail(() => new Busy()) })
// @ts-expect-error a set that lacks a task
Pool.layerConfig({ workers: Workers.threads(TaskSet.make(import.meta.url, [read], { layer })) })
// @ts-expect-error fibers without the set's services
Pool.layerWith({ workers: Workers.fibers() })
// @ts-expect-error threads for a service that takes plain Effects
Light.layerWith({ workers: Workers.threads(tasks) })
// @ts-expect-error a misspelt option
Pool.layerWith({ coreSize: 1, maxSiez: 1 })
// @ts-expect-error an option of the wrong type
Pool.layerWith(Effect.succeed({ coreSize: "1" }))

// Every executor is an Any
declare const pool: Pool["Service"]
declare const full: Full["Service"]
declare const light: Light["Service"]
declare const strict: Executor.Executor<never, Busy>
export const all: Array<Executor.Any> = [pool, full, light, strict]
export const widen = <A, E, N extends string, P>(executor: Executor.Executor<A, E, N, P>): Executor.Any => executor
all[0].configure({ coreSize: 1, onRejected: abort })
// @ts-expect-error it takes no work
all[0].run(ping())

// map and mapExit in a pipe
const numbers = Stream.fromEffect(Effect.andThen(Audit, (n) => (n > 0 ? Effect.succeed(n) : Effect.fail(new Busy()))))
expectTypeOf(numbers.pipe(Executor.map(full, read))).toEqualTypeOf<Stream.Stream<string, Busy | PoolError, Audit>>()
expectTypeOf(numbers.pipe(Executor.map(light, (n) => read(n + 1), { ordered: false }))).toEqualTypeOf<
  Stream.Stream<string, Busy | PoolError, Audit | Db>
>()
expectTypeOf(Executor.map(numbers, pool, (n) => read(n + 1), { onRejected: fallback(() => Cache) })).toEqualTypeOf<
  Stream.Stream<string | boolean, Busy | PoolError, Audit | Cache>
>()
type Outcomes = Stream.Stream<{ readonly element: number; readonly exit: Exit.Exit<string, PoolError> }, Busy, Audit>
expectTypeOf(numbers.pipe(Executor.mapExit(pool, (n) => read(n + 1)))).toEqualTypeOf<Outcomes>()
expectTypeOf(Executor.mapExit(numbers, pool, read)).toEqualTypeOf<Outcomes>()
// @ts-expect-error a plain Effect on threads
numbers.pipe(Executor.map(pool, Effect.succeed))

// Options that may be left out whole keep what the pool's own policy adds
expectTypeOf(full.run(read(1), isTest ? { onRejected: abort } : undefined)).toEqualTypeOf<
  Effect.Effect<string | boolean, PoolError>
>()
expectTypeOf(full.run(read(1), isTest ? { onRejected: abort } : {})).toEqualTypeOf<
  Effect.Effect<string | boolean, PoolError>
>()
expectTypeOf(strict.execute(ping(), isTest ? { onRejected: abort } : undefined)).toExtend<
  Effect.Effect<void, unknown>
>()
expectTypeOf(full.invokeAny([read(1)], isTest ? { onRejected: fail(() => new Busy()) } : undefined)).toEqualTypeOf<
  Effect.Effect<string | boolean, Busy | PoolError>
>()
// @ts-expect-error a misspelt option beside a good one
full.run(read(1), { timeout: "1 second", priorty: 1 })
// @ts-expect-error type arguments that leave no room for the policy's result
full.run<string, never>(read(1), { onRejected: fallback(() => Effect.succeed(1)) })
Effect.succeed(1).pipe(light.submit)

// A handle's work is what was submitted
export const resubmitting = Effect.gen(function* () {
  const needy = yield* light.submit(Db)
  expectTypeOf(light.run(needy.work)).toEqualTypeOf<Effect.Effect<string, PoolError, Db>>()
  expectTypeOf(light.run((yield* light.submit(read(1))).work)).toEqualTypeOf<Effect.Effect<string, PoolError, Db>>()
  expectTypeOf(pool.run((yield* pool.submit(read(1))).work)).toEqualTypeOf<Effect.Effect<string, PoolError>>()
  const job = yield* light.scheduleAtFixedRate(Effect.succeed(7), "1 hour")
  expectTypeOf(light.run(job.work)).toEqualTypeOf<Effect.Effect<number, PoolError>>()
  const repeated = yield* pool.repeat(read(1), Schedule.recurs(1))
  expectTypeOf(pool.run(repeated.work)).toEqualTypeOf<Effect.Effect<string, PoolError>>()
  for (const handle of yield* pool.drainQueue) yield* pool.submit(handle.work)
})

// A policy that does not return its outcome still shows it
expectTypeOf(make((rejection) => Effect.asVoid(rejection.fallback(Effect.succeed(1))))).toEqualTypeOf<
  RejectionPolicy.RejectionPolicy<number>
>()
expectTypeOf(
  make(
    Effect.fnUntraced(function* (rejection) {
      if (rejection.stats.paused) yield* rejection.forward(full)
      else yield* rejection.fallback(Effect.fail(new Busy()))
      yield* Effect.log("diverted")
    })
  )
).toEqualTypeOf<RejectionPolicy.RejectionPolicy<boolean, Busy>>()
