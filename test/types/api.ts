// Checked by the compiler, from types.test.ts. None of it runs.
import {
  type Cause,
  type Config,
  Context,
  Effect,
  type Exit,
  Layer,
  type Queue,
  Schedule,
  Schema,
  type Scope,
  Stream
} from "effect"
import {
  type ExecutionError,
  Executor,
  type InvalidOptionsError,
  type RejectedError,
  RejectionPolicy,
  Task,
  type TaskHandle,
  TaskSet,
  Workers
} from "effect-executor"
import * as BullMQ from "effect-executor/BullMQ"
import { expectTypeOf } from "vitest"

class Unreadable extends Schema.TaggedError<Unreadable>()("Unreadable", {}) {}
class Busy extends Schema.TaggedError<Busy>()("Busy", {}) {}
class Disk extends Context.Service<Disk, string>()("Disk") {}
class Cache extends Context.Service<Cache, boolean>()("Cache") {}
type PoolError = RejectedError | ExecutionError

const digest = Task.make("digest", {
  payload: Schema.Struct({ path: Schema.String }),
  success: Schema.String,
  error: Unreadable,
  run: () => Disk
})
const ping = Task.make("ping", { run: () => Effect.void })
const lines = Task.stream("lines", { success: Schema.Number, error: Unreadable, run: () => Stream.make(1) })
const layer = Layer.succeed(Disk, "")
const tasks = TaskSet.make(import.meta.url, [digest, lines], { layer })
const call = digest({ path: "" })
type CallWork = Executor.Work<string, Unreadable, never, string, Disk>

// Tasks and sets
// @ts-expect-error a wrong payload
digest({ path: 1 })
// @ts-expect-error a result that its Schema does not allow
Task.make("a", { success: Schema.String, run: () => Effect.succeed(1) })
// @ts-expect-error an error that is not declared
Task.make("a", { run: () => Effect.fail(new Unreadable()) })
// @ts-expect-error no layer for a task that needs a service
TaskSet.make(import.meta.url, [digest])
// @ts-expect-error the wrong service
TaskSet.make(import.meta.url, [digest, ping], { layer: Layer.succeed(Cache, true) })
// @ts-expect-error a layer with needs of its own
TaskSet.make(import.meta.url, [digest], { layer: Layer.effect(Disk, Effect.as(Cache, "")) })
TaskSet.make(import.meta.url, [ping])
TaskSet.make(import.meta.url, [ping], { layer })
TaskSet.make(import.meta.url, [digest], { layer: Layer.merge(layer, Layer.succeed(Cache, true)) })

// Start-up data
const configured = TaskSet.make(import.meta.url, [digest], {
  data: Schema.String,
  layer: (root) => Layer.succeed(Disk, root)
})
Workers.threads(configured, { data: "/" })
Workers.fibers(configured, { data: "/", maxTasks: 1 })
BullMQ.workers(configured, { queue: "q", connection: { host: "localhost", tls: {} } })
// @ts-expect-error missing
Workers.threads(configured)
// @ts-expect-error of the wrong type
Workers.processes(configured, { data: 1 })

// A result by id
declare const cluster: Executor.Executor<never, never, "digest">
expectTypeOf(BullMQ.result(cluster, digest, "a")).toEqualTypeOf<
  Effect.Effect<string, Unreadable | Cause.NoSuchElementError | ExecutionError>
>()
expectTypeOf(BullMQ.handOff(cluster, call, { id: "a", priority: 1 })).toEqualTypeOf<
  Effect.Effect<void, Unreadable | PoolError>
>()
// @ts-expect-error a call, not its task
BullMQ.result(cluster, call, "a")
// @ts-expect-error not in the set
BullMQ.result(cluster, Task.make("other", { run: () => Effect.void }), "a")

// The main service
declare const main: Executor.Executor
expectTypeOf(main.run(call)).toEqualTypeOf<Effect.Effect<string, Unreadable | PoolError>>()
expectTypeOf(main.run(Disk)).toEqualTypeOf<Effect.Effect<string, PoolError, Disk>>()
expectTypeOf(main.submit(call)).toEqualTypeOf<
  Effect.Effect<TaskHandle.TaskHandle<string, Unreadable | PoolError>, RejectedError>
>()
expectTypeOf(main.execute(call)).toEqualTypeOf<Effect.Effect<void, RejectedError>>()
expectTypeOf(main.invokeAll([call, ping(), Cache])).toEqualTypeOf<
  Effect.Effect<Array<Exit.Exit<string | void | boolean, Unreadable | PoolError>>, never, Cache>
>()
expectTypeOf(main.invokeAny([call, call])).toEqualTypeOf<Effect.Effect<string, Unreadable | PoolError>>()
expectTypeOf(main.map(Stream.make(""), (path) => digest({ path }))).toEqualTypeOf<
  Stream.Stream<string, Unreadable | PoolError>
>()
expectTypeOf(main.stream(lines())).toEqualTypeOf<Stream.Stream<number, Unreadable | PoolError>>()
expectTypeOf(main.repeat(call, Schedule.recurs(1))).toEqualTypeOf<
  Effect.Effect<TaskHandle.TaskHandle<number, Unreadable | PoolError, CallWork>, RejectedError>
>()
expectTypeOf(main.run(call).pipe(Effect.catchReason("RejectedError", "Saturated", () => Effect.succeed(0)))).toExtend<
  Effect.Effect<string | number, unknown>
>()
expectTypeOf(Executor.layer({ workers: Workers.threads(tasks), onRejected: RejectionPolicy.callerRuns })).toEqualTypeOf<
  Layer.Layer<Executor.Executor, InvalidOptionsError>
>()
expectTypeOf(Executor.layer({ hooks: { terminated: Disk } })).toEqualTypeOf<
  Layer.Layer<Executor.Executor, InvalidOptionsError, Disk>
>()
expectTypeOf(Executor.layerConfig()).toEqualTypeOf<
  Layer.Layer<Executor.Executor, InvalidOptionsError | Config.ConfigError>
>()
expectTypeOf(main.run(call).pipe(Effect.catchTag("Unreadable", Effect.die))).toEqualTypeOf<
  Effect.Effect<string, PoolError>
>()
export const wrap = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E | PoolError, R> => main.run(effect)
// @ts-expect-error a streaming task has no one result
main.run(lines())
// @ts-expect-error a task that has not been called
main.run(digest)
// @ts-expect-error the main service's type cannot follow a policy
Executor.layer({ onRejected: RejectionPolicy.fail(() => new Busy()) })

// Policies
const { fail, fallback, forward, make } = RejectionPolicy
const cached = fallback(() => Cache)
expectTypeOf(main.run(call, { onRejected: fail(() => new Busy()) })).toEqualTypeOf<
  Effect.Effect<string, Unreadable | Busy | PoolError>
>()
expectTypeOf(main.run(call, { onRejected: cached })).toEqualTypeOf<
  Effect.Effect<string | boolean, Unreadable | PoolError, Cache>
>()
expectTypeOf(make((rejection) => rejection.abort)).toEqualTypeOf<RejectionPolicy.RejectionPolicy>()
expectTypeOf(make(() => Effect.as(Effect.log(""), 1))).toEqualTypeOf<RejectionPolicy.RejectionPolicy>()
expectTypeOf(
  make(
    Effect.fnUntraced(function* (rejection) {
      if (rejection.stats.paused) return yield* new Busy()
      return yield* rejection.fallback(Effect.succeed(1))
    })
  )
).toEqualTypeOf<RejectionPolicy.RejectionPolicy<number, Busy>>()

// A pool whose types follow its policy and workers
class Files extends Executor.Service<Files>()("Files", { workers: Workers.threads(tasks), onRejected: cached }) {}
declare const files: Files["Service"]
expectTypeOf(Files.layer).toEqualTypeOf<Layer.Layer<Files, InvalidOptionsError, Cache>>()
expectTypeOf(files.run(call)).toEqualTypeOf<Effect.Effect<string | boolean, Unreadable | PoolError>>()
expectTypeOf(files.run(call, { timeout: 1 })).toEqualTypeOf<Effect.Effect<string | boolean, Unreadable | PoolError>>()
expectTypeOf(files.run(call, { onRejected: RejectionPolicy.abort })).toEqualTypeOf<
  Effect.Effect<string, Unreadable | PoolError>
>()
expectTypeOf(files.invokeAny([call])).toEqualTypeOf<Effect.Effect<string | boolean, Unreadable | PoolError>>()
expectTypeOf(files.stream(lines())).toEqualTypeOf<Stream.Stream<number | boolean, Unreadable | PoolError>>()
expectTypeOf(forward(files)).toEqualTypeOf<RejectionPolicy.RejectionPolicy<boolean>>()
expectTypeOf(Executor.make({ ...Executor.fixed(2), onRejected: fail(() => new Busy()) })).toEqualTypeOf<
  Effect.Effect<Executor.Executor<never, Busy, string, never>, InvalidOptionsError, Scope.Scope>
>()
// @ts-expect-error a plain Effect on threads
files.run(Effect.void)
// @ts-expect-error a plain Effect on threads, among others
files.invokeAll([call, Effect.void])
// @ts-expect-error a task that is not in the set
files.run(ping())
// @ts-expect-error a policy whose results the callers do not expect
files.configure({ onRejected: fallback(() => Effect.succeed(1)) })
// @ts-expect-error the fallback's value must be handled
export const narrow: Effect.Effect<string, unknown> = files.run(call)

// Options whose policy may be left out keep what the pool's own adds
declare const loose: Executor.SubmitOptions
declare const isUrgent: boolean
type FileResult = Effect.Effect<string | boolean, Unreadable | PoolError>
expectTypeOf(files.run(call, loose)).toEqualTypeOf<FileResult>()
expectTypeOf(files.invokeAny([call], loose)).toEqualTypeOf<FileResult>()
expectTypeOf(files.run(call, { onRejected: undefined })).toEqualTypeOf<FileResult>()
expectTypeOf(files.run(call, { onRejected: isUrgent ? RejectionPolicy.abort : undefined })).toEqualTypeOf<FileResult>()
expectTypeOf(files.stream(lines(), loose)).toEqualTypeOf<Stream.Stream<number | boolean, Unreadable | PoolError>>()
declare const strict: Executor.Executor<never, Busy>
expectTypeOf(strict.execute(call, loose)).toEqualTypeOf<Effect.Effect<void, Busy | RejectedError>>()
expectTypeOf(strict.scheduleAtFixedRate(call, 1)).toEqualTypeOf<
  Effect.Effect<TaskHandle.TaskHandle<never, Unreadable | Busy | PoolError, CallWork>, RejectedError>
>()
// @ts-expect-error a misspelt option
files.run(call, { timeuot: 1 })

// A policy's handle and its failures are in its type
expectTypeOf(make(() => main.submit(call))).toEqualTypeOf<RejectionPolicy.RejectionPolicy<string, Unreadable>>()
expectTypeOf(make(() => main.run(ping()))).toEqualTypeOf<RejectionPolicy.RejectionPolicy<never, ExecutionError>>()

// A call takes from its submitter the services that its workers do not have
const bare = Effect.runSync(Effect.scoped(Executor.make()))
const equipped = Effect.runSync(Effect.scoped(Executor.make({ workers: Workers.fibers(tasks) })))
expectTypeOf(bare.run(call)).toEqualTypeOf<Effect.Effect<string, Unreadable | PoolError, Disk>>()
expectTypeOf(bare.invokeAny([call])).toEqualTypeOf<Effect.Effect<string, Unreadable | PoolError, Disk>>()
expectTypeOf(bare.map(Stream.make(""), () => call)).toEqualTypeOf<Stream.Stream<string, Unreadable | PoolError, Disk>>()
expectTypeOf(BullMQ.handOff(bare, call)).toEqualTypeOf<Effect.Effect<void, Unreadable | PoolError, Disk>>()
expectTypeOf(BullMQ.handOff(equipped, call)).toEqualTypeOf<Effect.Effect<void, Unreadable | PoolError>>()
expectTypeOf(bare.run(ping())).toEqualTypeOf<Effect.Effect<void, PoolError>>()
expectTypeOf(equipped.run(call)).toEqualTypeOf<Effect.Effect<string, Unreadable | PoolError>>()
export const widened: Executor.Executor = bare
export const annotated = (call: Task.Call<string, never>): Effect.Effect<string, PoolError> => bare.run(call)

// Streams and queues in
declare const paths: Queue.Queue<string, Busy | Cause.Done>
expectTypeOf(files.consume(paths, (path) => digest({ path }))).toEqualTypeOf<
  Effect.Effect<void, Busy | RejectedError>
>()
expectTypeOf(files.mapExit(Stream.succeed<string>(""), () => call)).toEqualTypeOf<
  Stream.Stream<{ readonly element: string; readonly exit: Exit.Exit<string, Unreadable | PoolError> }>
>()
expectTypeOf(
  Stream.run(
    Stream.make(""),
    files.sink((path: string) => digest({ path }))
  )
).toEqualTypeOf<Effect.Effect<void, Unreadable | PoolError>>()
expectTypeOf(files.broadcast(call)).toEqualTypeOf<
  Effect.Effect<Array<Exit.Exit<string, Unreadable | PoolError>>, RejectedError>
>()
