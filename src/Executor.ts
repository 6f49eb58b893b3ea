/**
 * An executor bounds how much work runs and how much waits, and says in its types what happens to the rest.
 *
 * Admission is the JDK's, decided in the submitter:
 *
 * 1. Below `coreSize`, start a worker for the task, even if others are idle.
 * 2. Else give it to an idle worker, or queue it.
 * 3. Else, below `maxSize`, start a worker for it.
 * 4. Else apply the rejection policy.
 *
 * So a pool grows beyond `coreSize` only when its queue is full. A long queue with a high `maxSize` is
 * usually a mistake; shorten the queue, or set `growth: "eager"`.
 */
import type * as Cause from "effect/Cause"
import type * as Config from "effect/Config"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import type * as Queue from "effect/Queue"
import type * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import type * as Sink from "effect/Sink"
import type * as Stream from "effect/Stream"
import type { NoInfer } from "effect/Types"
import type { ExecutionError, InvalidOptionsError, RejectedError } from "./errors.ts"
import { type ConfigField, readOptions } from "./internal/executor/config.ts"
import * as internal from "./internal/executor/make.ts"
import type { Options } from "./internal/executor/options.ts"
import type { Event, Stats, WorkerInfo } from "./internal/observed.ts"
import type { Spawn } from "./internal/pool/launchOptions.ts"
import { CurrentWorker } from "./internal/task.ts"
import type { RejectionPolicy } from "./RejectionPolicy.ts"
import type * as Task from "./Task.ts"
import type { TaskHandle } from "./TaskHandle.ts"
import * as WorkQueue from "./WorkQueue.ts"

export type { Options } from "./internal/executor/options.ts"
export type { Event, Stats, WorkerInfo } from "./internal/observed.ts"
export type { Hooks, TaskInfo } from "./internal/pool/settings.ts"

/**
 * A pool of workers behind a queue.
 *
 * `PA` and `PE` are what its policy can add to a task's result and errors. `Names` are the tasks that its
 * workers know, or `string` where they take any work. `Provided` are the services that they give a task call,
 * which takes any others from its submitter; `unknown` stands for all that it needs.
 */
export interface Executor<out PA = never, out PE = never, Names extends string = string, out Provided = unknown> {
  /** Runs the work and gives its result. Interrupting the caller cancels the task and waits for its finalizers. */
  run<A, E, R = never, A2 = PA, E2 = PE, R2 = never, RC = never, Given = undefined>(
    work: Work<A, E, R, Names, RC>,
    options?: Submitted<A2, E2, R2, Given>
  ): Effect.Effect<
    NoInfer<A | A2 | Unless<Given, PA>>,
    NoInfer<E | E2 | Unless<Given, PE>> | PoolError,
    NoInfer<R | R2 | Missing<RC, Provided>>
  >

  /** Gives a handle once the task is admitted. The task outlives its submitter. */
  submit<A, E, R = never, A2 = PA, E2 = PE, R2 = never, RC = never, Given = undefined>(
    work: Work<A, E, R, Names, RC>,
    options?: Submitted<A2, E2, R2, Given>
  ): Effect.Effect<
    NoInfer<TaskHandle<A | A2 | Unless<Given, PA>, E | E2 | Unless<Given, PE> | PoolError>>,
    NoInfer<E2 | Unless<Given, PE>> | RejectedError,
    NoInfer<R | R2 | Missing<RC, Provided>>
  >

  /** Admits the task and forgets it. A failure goes to `onUncaught`. */
  execute<A, E, R = never, A2 = PA, E2 = PE, R2 = never, RC = never, Given = undefined>(
    work: Work<A, E, R, Names, RC>,
    options?: Submitted<A2, E2, R2, Given>
  ): Effect.Effect<void, NoInfer<E2 | Unless<Given, PE>> | RejectedError, NoInfer<R | R2 | Missing<RC, Provided>>>

  /**
   * Runs all the work and gives every `Exit`, in order. Here `timeout` limits the whole call: what is
   * unfinished by then is stopped and fails with `TimedOut`.
   */
  invokeAll<W extends Work<unknown, unknown, unknown, Names>, A2 = PA, E2 = PE, R2 = never, Given = undefined>(
    works: Iterable<W>,
    options?: Submitted<A2, E2, R2, Given>
  ): Effect.Effect<
    Array<
      Exit.Exit<
        SuccessOf<W> | NoInfer<A2 | Unless<Given, PA>>,
        ErrorOf<W> | NoInfer<E2 | Unless<Given, PE>> | PoolError
      >
    >,
    never,
    ServicesOf<W, Provided> | NoInfer<R2>
  >

  /**
   * Gives the first success and cancels the rest. It fails as the last task did if all fail, and with
   * `TimedOut` if `timeout`, which limits the whole call, passes first.
   */
  invokeAny<W extends Work<unknown, unknown, unknown, Names>, A2 = PA, E2 = PE, R2 = never, Given = undefined>(
    works: Iterable<W>,
    options?: Submitted<A2, E2, R2, Given>
  ): Effect.Effect<
    SuccessOf<W> | NoInfer<A2 | Unless<Given, PA>>,
    ErrorOf<W> | NoInfer<E2 | Unless<Given, PE>> | PoolError,
    ServicesOf<W, Provided> | NoInfer<R2>
  >

  /**
   * Runs the work once on every live worker, ahead of the queue, to warm or clear a cache. It gives an `Exit` for
   * each, but for a worker that leaves before its turn. `timeout` limits the whole call.
   */
  broadcast<A, E, R = never, RC = never>(
    work: Work<A, E, R, Names, RC>,
    options?: Pick<SubmitOptions, "timeout">
  ): Effect.Effect<
    Array<Exit.Exit<NoInfer<A>, NoInfer<E> | PoolError>>,
    RejectedError,
    NoInfer<R | Missing<RC, Provided>>
  >

  /**
   * Sends a Stream through the pool, reading it only as there is room. A saturated pool slows the
   * stream down, whatever its policy, unless `onRejected` is given here.
   */
  map<In, E0, R0, A, E, R = never, A2 = never, E2 = never, R2 = never, RC = never>(
    stream: Stream.Stream<In, E0, R0>,
    toWork: (element: In) => Work<A, E, R, Names, RC>,
    options?: SubmitOptions<A2, E2, R2> & MapOptions
  ): Stream.Stream<NoInfer<A | A2>, NoInfer<E0 | E | E2> | PoolError, NoInfer<R0 | R | R2 | Missing<RC, Provided>>>

  /** Like `map`, but goes on after a task has failed, and gives each element with its task's `Exit`. */
  mapExit<In, E0, R0, A, E, R = never, A2 = never, E2 = never, R2 = never, RC = never>(
    stream: Stream.Stream<In, E0, R0>,
    toWork: (element: In) => Work<A, E, R, Names, RC>,
    options?: SubmitOptions<A2, E2, R2> & MapOptions
  ): NoInfer<
    Stream.Stream<
      { readonly element: In; readonly exit: Exit.Exit<A | A2, E | E2 | PoolError> },
      E0,
      R0 | R | R2 | Missing<RC, Provided>
    >
  >

  /** A Sink that runs a task for each element, as `map` does. It ends when they all have, or at the first failure. */
  sink<In, A, E, R = never, A2 = never, E2 = never, R2 = never, RC = never>(
    toWork: (element: In) => Work<A, E, R, Names, RC>,
    options?: SubmitOptions<A2, E2, R2> & Pick<MapOptions, "concurrency">
  ): Sink.Sink<void, In, never, NoInfer<E | E2> | PoolError, NoInfer<R | R2 | Missing<RC, Provided>>>

  /**
   * Runs a task for each element of the application's own queue, and takes one only when a worker can start it.
   * A failed task goes to `onUncaught`. It ends as the queue does, or with `ShutDown`, once its tasks have.
   */
  consume<In, E0, A, E, R = never, RC = never>(
    queue: Queue.Dequeue<In, E0>,
    toWork: (element: In) => Work<A, E, R, Names, RC>,
    options?: Pick<SubmitOptions, "timeout" | "priority">
  ): Effect.Effect<void, NoInfer<Exclude<E0, Cause.Done>> | RejectedError, NoInfer<R | Missing<RC, Provided>>>

  /** Runs a streaming task and gives its output, with back-pressure. Stopping early cancels the task. */
  stream<A, E, R = never, A2 = PA, E2 = PE, R2 = never, RC = never, Given = undefined>(
    work: StreamWork<A, E, R, Names, RC>,
    options?: Submitted<A2, E2, R2, Given>
  ): Stream.Stream<
    NoInfer<A | A2 | Unless<Given, PA>>,
    NoInfer<E | E2 | Unless<Given, PE>> | PoolError,
    NoInfer<R | R2 | Missing<RC, Provided>>
  >

  /** Starts a run every `period`. Runs never overlap, and periods that an overrun misses are skipped. */
  scheduleAtFixedRate<A, E, R = never, RC = never>(
    work: Work<A, E, R, Names, RC>,
    period: Duration.Input,
    options?: PeriodicOptions
  ): Effect.Effect<TaskHandle<never, NoInfer<E | PE> | PoolError>, RejectedError, NoInfer<R | Missing<RC, Provided>>>

  /** Starts each run `gap` after the end of the one before. */
  scheduleWithFixedDelay<A, E, R = never, RC = never>(
    work: Work<A, E, R, Names, RC>,
    gap: Duration.Input,
    options?: PeriodicOptions
  ): Effect.Effect<TaskHandle<never, NoInfer<E | PE> | PoolError>, RejectedError, NoInfer<R | Missing<RC, Provided>>>

  /**
   * Runs the work, then again as `schedule` says, like `Effect.repeat`; the handle gives the schedule's
   * last output. The schedule's input is the run's result, or undefined if there was none.
   */
  repeat<A, E, Out, R = never, E2 = never, R2 = never, RC = never>(
    work: Work<A, E, R, Names, RC>,
    schedule: Schedule.Schedule<Out, NoInfer<A | PA> | undefined, E2, R2>,
    options?: PeriodicOptions & {
      /** False waits for the schedule before the first run too, as a cron job should. The default is true. */
      readonly immediate?: boolean | undefined
    }
  ): Effect.Effect<
    NoInfer<TaskHandle<Out, E | E2 | PE | PoolError>>,
    RejectedError,
    NoInfer<R | R2 | Missing<RC, Provided>>
  >

  /** Makes all the changes at once, or none of them. No running task is stopped. */
  configure(changes: Changes<PA, PE>): Effect.Effect<void, InvalidOptionsError>

  /** Starts one idle core worker. Gives false if there are `coreSize` already. */
  readonly prestartCore: Effect.Effect<boolean>
  /** Starts every missing core worker, and gives how many that was. */
  readonly prestartAll: Effect.Effect<number>
  /**
   * Replaces every worker, one at a time and each after its running tasks, so that new code or settings load.
   * If a new worker cannot start it fails with that error, and leaves the remaining ones as they are.
   */
  readonly recycle: Effect.Effect<void, ExecutionError>
  /** Starts no more tasks until `resume` or `shutdown`. Running ones go on, and new ones queue. */
  readonly pause: Effect.Effect<void>
  /** Ends a pause. */
  readonly resume: Effect.Effect<void>
  /** Waits until no task is running or queued. Tasks that are not yet due do not count. */
  readonly awaitIdle: Effect.Effect<void>

  /** A snapshot of the settings and the counts. */
  readonly stats: Effect.Effect<Stats>
  /** The handles of the queued tasks, in the order they will run. */
  readonly queued: Effect.Effect<ReadonlyArray<TaskHandle>>
  /**
   * Takes every queued task back and gives their handles, failed with `Discarded`, whose `work` can be submitted
   * again. Running tasks finish, and the pool stays open: the JDK's `getQueue().drainTo`.
   */
  readonly drainQueue: Effect.Effect<ReadonlyArray<TaskHandle>>
  /** What happens from now until termination. A subscriber that falls 8,192 events behind loses the oldest. */
  readonly events: Stream.Stream<Event>

  /** Refuses new work and lets admitted work finish. It does not wait. */
  readonly shutdown: Effect.Effect<void>
  /** Also interrupts running tasks, and gives the unstarted ones, failed with `ShutDown`. It does not wait. */
  readonly shutdownNow: Effect.Effect<ReadonlyArray<TaskHandle>>
  /** Waits until the last worker is gone and `terminated` has run. */
  readonly awaitTermination: Effect.Effect<void>
}

/**
 * A task call or a plain Effect. `Names` are the tasks that the workers know; `string` stands for
 * workers that take anything, and only those take a plain Effect.
 */
export type Work<
  A = unknown,
  E = unknown,
  R = never,
  Names extends string = string,
  RC = unknown
> = string extends Names
  ? Task.Call<A, E, string, RC> | Effect.Effect<A, E, R>
  : | Task.Call<A, E, Names | NotInTheSet, RC>
    | "These workers cannot run a plain Effect: define a Task and add it to their TaskSet"

/** What `executor.stream` reads: a call to a streaming task or, on fibers, a plain Stream. */
type StreamWork<A, E, R, Names extends string, RC> = string extends Names
  ? Task.StreamCall<A, E, string, RC> | Stream.Stream<A, E, R>
  : | Task.StreamCall<A, E, Names | NotInTheSet, RC>
    | "These workers cannot run a plain Stream: define it with Task.stream"

/** The compiler quotes this when a call has none of the workers' names. */
type NotInTheSet = "…and this task is not in the workers' TaskSet: add it there"

/** The options of one submission. One given as `undefined` is left out, and a bad one is a defect. */
export interface SubmitOptions<A = never, E = never, R = never> {
  /** Higher runs sooner, on `WorkQueue.priority` and in a BullMQ queue. The default is 0. */
  readonly priority?: number | undefined
  /** Joins a `WorkQueue.deque` at the front. */
  readonly front?: boolean | undefined
  /** Waits this long, outside the queue and its bound, and is then admitted. */
  readonly delay?: Duration.Input | undefined
  /** Fails with `TimedOut` after running this long. Queueing does not count. */
  readonly timeout?: Duration.Input | undefined
  /** Fails with `Expired` after waiting this long to start. Running does not count. */
  readonly maxWait?: Duration.Input | undefined
  /** Tasks with the same key run one at a time, in order of admission. */
  readonly key?: string | number | undefined
  /** The group whose turn this task uses on `WorkQueue.fair`. */
  readonly group?: string | number | undefined
  /** Replaces the pool's policy for this submission. */
  readonly onRejected?: RejectionPolicy<A, E, R> | undefined
}

/** The options of a periodic job. `delay` comes before the first run; the rest apply to every run. */
export interface PeriodicOptions extends SubmitOptions {
  /** Whether a failed run ends the job, which is the default. Either way it goes to `onUncaught`. */
  readonly onFailure?: "stop" | "continue" | undefined
}

/** What `executor.configure` can change. */
export interface Changes<A = never, E = never> {
  readonly coreSize?: number | undefined
  readonly maxSize?: number | undefined
  readonly keepAlive?: Duration.Input | undefined
  readonly allowCoreTimeout?: boolean | undefined
  /** Lowering it below the tasks now waiting drops none of them. */
  readonly queueCapacity?: number | undefined
  readonly onRejected?: RejectionPolicy<A, E> | undefined
  /** Applies to workers started from now on. */
  readonly spawn?: Spawn | undefined
}

interface MapOptions {
  /** Results keep the order of the input. The default is true. */
  readonly ordered?: boolean | undefined
  /** How many elements may be under way. The default is as many as the pool can run and queue, up to 1,024. */
  readonly concurrency?: number | undefined
}

type PoolError = RejectedError | ExecutionError

type SuccessOf<W> = W extends Task.Call<infer A, unknown> ? A : Effect.Success<W>
type ErrorOf<W> = W extends Task.Call<unknown, infer E> ? E : Effect.Error<W>
type ServicesOf<W, Provided> =
  W extends Task.Call<unknown, unknown, string, infer RC> ? Missing<RC, Provided> : Effect.Services<W>

/** The services of a task call that its workers do not give it. Where either side is not known, there are none. */
type Missing<RC, Provided> = unknown extends Provided ? never : unknown extends RC ? never : Exclude<RC, Provided>

/** `Given` is the type of `onRejected`, with `undefined` in it unless the submission surely has a policy of its own. */
type Submitted<A, E, R, Given> = SubmitOptions<A, E, R> | (SubmitOptions<A, E, R> & { readonly onRejected: Given })

/** What the pool's own policy adds, unless the submission has replaced it. */
type Unless<Given, Own> = undefined extends Given ? Own : never

/** The application's main executor, provided by `Executor.layer`. For further pools see `Executor.Service`. */
export const Executor: Context.Service<Executor, Executor> = Context.Service("effect-executor/Executor")

/**
 * Makes an executor that lives as long as the scope. Closing the scope is `shutdown`, up to
 * `shutdownTimeout` of draining, then `shutdownNow`; it returns once every worker is gone.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Executor, WorkQueue } from "effect-executor"
 *
 * const program = Effect.gen(function* () {
 *   const executor = yield* Executor.make({ coreSize: 4, queue: WorkQueue.dropping(100) })
 *   return yield* executor.run(Effect.succeed(42))
 * }).pipe(Effect.scoped)
 * ```
 */
export const make = <
  A = never,
  E = never,
  Names extends string = string,
  R = never,
  RHooks = never,
  Provided = never,
  RWorkers = never
>(
  options: Options<A, E, Names, R, RHooks, Provided, RWorkers> = {}
): Effect.Effect<
  NoInfer<Executor<A, E, Names, Provided>>,
  InvalidOptionsError,
  NoInfer<R | RHooks | RWorkers> | Scope.Scope
> => internal.make(options) as Effect.Effect<never, InvalidOptionsError, Scope.Scope>

type WithoutOwnTypes<Own> = [Own] extends [never]
  ? unknown
  : { readonly "a policy with a result or error of its own needs Executor.Service or Executor.make": Own }

/**
 * Provides `Executor.Executor`. That service has one type for every application, so its policy cannot
 * add results or errors of its own: use `Executor.Service` for `fail` and `fallback`.
 */
export const layer = <A = never, E = never, R = never, RHooks = never, RWorkers = never>(
  options?: Options<A, E, string, R, RHooks, unknown, RWorkers> & NoInfer<WithoutOwnTypes<A | E>>
): Layer.Layer<Executor, InvalidOptionsError, NoInfer<R | RHooks | RWorkers>> =>
  Layer.effect(Executor, internal.make(options ?? {}))

type Configurable<R, RHooks, RWorkers> = Options<never, never, string, R, RHooks, unknown, RWorkers> & {
  readonly queueCapacity?: number | undefined
}

/** The options of `layerConfig`: those of `layer`, of which sizes, durations, flags and the policy may be a `Config`. */
export type ConfigOptions<R = never, RHooks = never, RWorkers = never> = {
  readonly [K in keyof Configurable<R, RHooks, RWorkers>]:
    | Configurable<R, RHooks, RWorkers>[K]
    | (K extends ConfigField ? Config.Config<Configurable<R, RHooks, RWorkers>[K] | string> : never)
} & {
  /** The start of each variable's name. The default is `"EXECUTOR"`. */
  readonly prefix?: string | undefined
}

/**
 * Like `layer`, with settings from `Config`: `EXECUTOR_CORE_SIZE`, `EXECUTOR_MAX_SIZE`,
 * `EXECUTOR_QUEUE_CAPACITY`, `EXECUTOR_KEEP_ALIVE`, `EXECUTOR_ON_REJECTED` and so on. A plain option is
 * the default for its variable; an option that is a `Config` is read from that instead.
 *
 * @example
 * ```ts
 * import { Config } from "effect"
 * import { Executor } from "effect-executor"
 *
 * // IMAGES_KEEP_ALIVE=30s IMAGES_ON_REJECTED=caller-runs THREADS=8
 * const Pool = Executor.layerConfig({ prefix: "IMAGES", coreSize: 2, maxSize: Config.String("THREADS") })
 * ```
 */
export const layerConfig = <R = never, RHooks = never, RWorkers = never>(
  options: ConfigOptions<R, RHooks, RWorkers> = {}
): Layer.Layer<Executor, InvalidOptionsError | Config.ConfigError, NoInfer<R | RHooks | RWorkers>> =>
  Layer.effect(Executor, Effect.flatMap(readOptions(options), internal.make))

/** What `Executor.Service` gives a class to extend. */
export interface ServiceClass<Self, Id extends string, Shape, R> extends Context.ServiceClass<Self, Id, Shape> {
  readonly layer: Layer.Layer<Self, InvalidOptionsError, R>
}

/**
 * Declares a further pool as a service of its own, whose types follow its policy and its workers. The
 * pool is named after the service unless the options name it.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Executor, RejectionPolicy, WorkQueue } from "effect-executor"
 *
 * class Images extends Executor.Service<Images>()("Images", {
 *   queue: WorkQueue.dropping(10),
 *   onRejected: RejectionPolicy.fallback(() => Effect.succeed("busy" as const))
 * }) {}
 *
 * // The result is number | "busy".
 * const width = Images.use((images) => images.run(Effect.succeed(640))).pipe(Effect.provide(Images.layer))
 * ```
 */
export const Service =
  <Self>() =>
  <
    const Id extends string,
    A = never,
    E = never,
    Names extends string = string,
    R = never,
    RHooks = never,
    Provided = never,
    RWorkers = never
  >(
    id: Id,
    options: Options<A, E, Names, R, RHooks, Provided, RWorkers> = {}
  ): ServiceClass<Self, Id, Executor<A, E, Names, Provided>, R | RHooks | RWorkers> => {
    const key = Context.Service<Self, Executor<A, E, Names, Provided>>()(id)
    const layer = Layer.effect(key, make({ ...options, name: options.name ?? id }))
    return Object.assign(key, { layer }) as ServiceClass<
      Self,
      Id,
      Executor<A, E, Names, Provided>,
      R | RHooks | RWorkers
    >
  }

/** The worker that runs the current task. It is none outside a task, and when the caller runs it. */
export const currentWorker: Effect.Effect<Option.Option<WorkerInfo>> = Effect.map(CurrentWorker, Option.fromUndefinedOr)

/** Options to spread, as the JDK's factories give them. */
export interface Preset {
  readonly coreSize: number
  readonly maxSize: number
  readonly keepAlive?: "60 seconds"
  readonly queue: WorkQueue.WorkQueue
}

/** `newFixedThreadPool`: `size` workers and an unbounded queue. */
export const fixed = (size: number): Preset => ({ coreSize: size, maxSize: size, queue: WorkQueue.unbounded() })

/** `newSingleThreadExecutor`: one task at a time, in order, with an unbounded queue. */
export const single = (): Preset => fixed(1)

/** `newCachedThreadPool`: a worker for every task that finds none idle, each kept for 60 idle seconds. */
export const cached = (): Preset => ({
  coreSize: 0,
  maxSize: Infinity,
  keepAlive: "60 seconds",
  queue: WorkQueue.handoff()
})

/** `newScheduledThreadPool`: an unbounded queue, so a task that falls due is never refused. */
export const scheduled = (size: number): Preset => ({ ...fixed(size), maxSize: size === 0 ? 1 : size })
