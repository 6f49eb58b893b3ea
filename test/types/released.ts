// Programs that compiled against an earlier release, and so must go on compiling. None of it runs.
import { Context, Effect, Layer, Schedule, Schema, Stream } from "effect"
import {
  type ExecutionError,
  Executor,
  type InvalidOptionsError,
  RejectedError,
  RejectionPolicy,
  Task,
  type TaskHandle,
  TaskSet,
  Workers
} from "effect-executor"

class Db extends Context.Service<Db, string>()("Db") {}
type PoolError = RejectedError | ExecutionError
const read = Task.make("read", { success: Schema.String, run: () => Db })
const tasks = TaskSet.make(import.meta.url, [read], { layer: Layer.succeed(Db, "") })
class Pool extends Executor.Service<Pool>()("Pool", { workers: Workers.threads(tasks) }) {}
declare const main: Executor.Executor
declare const pool: Pool["Service"]

// A method as a step of a pipe, and with type arguments
export const piped: Effect.Effect<number, PoolError> = Effect.succeed(1).pipe(main.run)
export const chained: Effect.Effect<string, PoolError> = Effect.flatMap(Effect.succeed(read()), pool.run)
export const named: Effect.Effect<number, "no" | PoolError> = main.run<number, "no">(Effect.succeed(1), { timeout: 1 })

export const untyped: Effect.Effect<string, PoolError> = main.run(read(), JSON.parse("{}"))

// Generic code
export const withPolicy = <A, E, R>(
  options: Executor.SubmitOptions<A, E, R>
): Effect.Effect<string | A, E | PoolError, R> => main.run(read(), options)
export const withOptions = <O extends Executor.SubmitOptions>(options: O): Effect.Effect<string, PoolError> =>
  main.run(read(), options)
export const onAny = <PA, PE>(executor: Executor.Executor<PA, PE>): Effect.Effect<string | PA, PE | PoolError> =>
  executor.run(read(), { timeout: 1 })
export const anyWork = <A, E, R>(work: Executor.Work<A, E, R>): Effect.Effect<A, E | PoolError, R> => main.run(work)
export const submitted = <A, E, R>(
  effect: Effect.Effect<A, E, R>
): Effect.Effect<TaskHandle.TaskHandle<A, E | PoolError>, RejectedError, R> => main.submit(effect)
export const joined = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E | PoolError, R> =>
  Effect.flatMap(main.submit(effect), (handle) => handle.join)
export const nameOf = (work: Executor.Work): string => (Effect.isEffect(work) ? "effect" : work.name)
export const logged: Executor.Executor = {
  ...main,
  run: (work, options) => Effect.tap(main.run(work, options), Effect.log("ran"))
}
export const poolOf = <Names extends string>(set: TaskSet.TaskSet<Names>) =>
  Effect.map(Executor.make({ workers: Workers.threads(set) }), (made): Executor.Executor<never, never, Names> => made)

// Annotations that leave out what a later release infers
export const workers: Workers.Workers<"read"> = Workers.threads<"read", void>(tasks)
export const typed: Executor.Executor<never, never, "read"> = pool
export const service: Executor.ServiceClass<Pool, "Pool", Pool["Service"], never> = Pool
export const layer: Layer.Layer<Pool, InvalidOptionsError> = Layer.effect(
  Pool,
  Executor.make({ workers: Workers.processes(tasks) })
)
export const handles: Effect.Effect<Array<TaskHandle.TaskHandle>, unknown, Db> = Effect.all([
  main.submit(Db),
  pool.submit(read()),
  main.repeat(Db, Schedule.recurs(1))
])
export const job: Effect.Effect<TaskHandle.TaskHandle<never, PoolError>, RejectedError> = main.scheduleAtFixedRate(
  read(),
  1
)
export const rescued = Effect.flatMap(
  pool.shutdownNow,
  Effect.forEach((handle) => main.submit(handle.work))
)
export const mapped: Stream.Stream<string, PoolError> = pool.map(Stream.make(1), () => read(), {
  ordered: false,
  key: 1
})
const busy = (rejection: RejectionPolicy.Rejection): Effect.Effect<RejectionPolicy.Outcome<"busy">, RejectedError> =>
  rejection.fallback(Effect.succeed("busy"))
export const policy: RejectionPolicy.RejectionPolicy<"busy"> = RejectionPolicy.make(busy)
export const again: RejectionPolicy.RejectionPolicy = RejectionPolicy.make(({ executor }) =>
  executor.execute(Effect.void)
)
const refusal = (reason: RejectedError["reason"]) => new RejectedError({ pool: "", message: "", reason })
refusal({ _tag: "Saturated" })
