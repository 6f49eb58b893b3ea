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
import { dual } from "effect/Function"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import type * as Queue from "effect/Queue"
import type * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import type * as Sink from "effect/Sink"
import * as Stream from "effect/Stream"
import type { NoInfer } from "effect/Types"
import type { ExecutionError, InvalidOptionsError, RejectedError } from "./errors.ts"
import { type ConfigField, readOptions } from "./internal/executor/config.ts"
import * as internal from "./internal/executor/make.ts"
import { type AnyOptions, type Options, replacing } from "./internal/executor/options.ts"
import type { PeriodicOptions } from "./internal/executor/periodic.ts"
import type { WorkerInfo } from "./internal/options/workerInfo.ts"
import type { Workers } from "./internal/pool/backend.ts"
import type { Event, Stats } from "./internal/pool/observed.ts"
import type { RejectionPolicy } from "./internal/pool/policy.ts"
import type { Changes } from "./internal/pool/settings.ts"
import type { SubmitOptions } from "./internal/pool/submission.ts"
import { CurrentWorker } from "./internal/task/task.ts"
import type * as Task from "./Task.ts"
import type { TaskHandle } from "./TaskHandle.ts"
import * as WorkQueue from "./WorkQueue.ts"

export type { ConfigField } from "./internal/executor/config.ts"
export type { Options } from "./internal/executor/options.ts"
export type { WorkerInfo } from "./internal/options/workerInfo.ts"
export type { Event, State, Stats, TaskOutcome } from "./internal/pool/observed.ts"
export type { PeriodicOptions } from "./internal/executor/periodic.ts"
export type { Changes, Hooks, TaskInfo } from "./internal/pool/settings.ts"
export type { SubmitOptions } from "./internal/pool/submission.ts"

/**
 * A pool of workers behind a queue. Declare one with `Executor.Service`, and give it work with `run`.
 *
 * `PA` and `PE` are what its policy can add to a task's result and errors. `Names` are the tasks that its
 * workers know, or `string` where they take any work. `Provided` are the services that they give a task call,
 * which takes any others from its submitter; `unknown` stands for all that it needs.
 */
export interface Executor<
  out PA = never,
  out PE = never,
  Names extends string = string,
  out Provided = unknown
> extends Any {
  // No method has overloads: the compiler would then type `effect.pipe(pool.run)` as unknown, and explain a
  // mistake by the last overload alone. `SubmitOptions.For` keeps the one signature short instead.

  /**
   * Runs the work and gives its result. Use it whenever the caller waits for the task. Interrupting the caller
   * cancels the task and waits for its finalizers.
   *
   * @example
   * ```ts
   * import { Effect } from "effect"
   * import { fibonacci } from "./tasks.ts"
   * import { Pool } from "./pool.ts"
   *
   * const answer = Pool.use((pool) => pool.run(fibonacci(30), { timeout: "5 seconds" })).pipe(
   *   Effect.catchReason("RejectedError", "Saturated", () => Effect.succeed("busy"))
   * )
   * ```
   *
   * @remarks
   * **A payload is copied when it is sent to a worker, not at the call.** A task that has to wait sees whatever you
   * change meanwhile: one object, changed and submitted five times as 0 to 4, can arrive as 0, 4, 4, 4, 4. Give each
   * task an object of its own: build a new one or, for plain data, pass `structuredClone(payload)`. Fibers never copy it.
   *
   * A plain Effect is a closure, so it runs only on fibers, with its submitter's services, span and log annotations.
   */
  run<A, E, R = never, RCall = never, Given = undefined>(
    work: Runnable<A, E, R, Names, RCall>,
    options: SubmitOptions.For<Given> | void
  ): Effect.Effect<
    NoInfer<A | SubmitOptions.Result<Given, PA>>,
    NoInfer<E | SubmitOptions.Error<Given, PE>> | PoolError,
    NoInfer<R | Work.Missing<RCall, Provided> | SubmitOptions.Services<Given>>
  >

  /**
   * Gives a handle once the task is admitted. Use it to go on while the task runs, and to join or cancel it later.
   *
   * @example
   * ```ts
   * import { Effect } from "effect"
   * import { fibonacci } from "./tasks.ts"
   * import { Pool } from "./pool.ts"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* Pool
   *   const handle = yield* pool.submit(fibonacci(40))
   *   yield* Effect.log("submitted")
   *   return yield* handle.join
   * })
   * ```
   *
   * @remarks
   * The task outlives its submitter: only `handle.cancel` or a shutdown stops it. As with `run`, its payload is not
   * copied until it is sent to a worker, so do not change it after the call.
   */
  submit<A, E, R = never, RCall = never, Given = undefined>(
    work: Runnable<A, E, R, Names, RCall>,
    options: SubmitOptions.For<Given> | void
  ): Effect.Effect<
    NoInfer<
      TaskHandle<
        A | SubmitOptions.Result<Given, PA>,
        E | SubmitOptions.Error<Given, PE> | PoolError,
        [R | Work.Missing<RCall, Provided>] extends [never]
          ? string extends Names
            ? unknown
            : Work<A, E, R, Names, RCall>
          : Work<A, E, R, Names, RCall>
      >
    >,
    NoInfer<SubmitOptions.Error<Given, PE>> | RejectedError,
    NoInfer<R | Work.Missing<RCall, Provided> | SubmitOptions.Services<Given>>
  >

  /**
   * Admits the task and forgets it. Use it for work whose result nobody needs.
   *
   * @remarks
   * A refusal fails the call, but a failure of the task goes to the `onUncaught` hook, which by default logs it.
   * As with `run`, the payload is not copied until it is sent to a worker, so do not change it after the call.
   */
  execute<A, E, R = never, RCall = never, Given = undefined>(
    work: Runnable<A, E, R, Names, RCall>,
    options: SubmitOptions.For<Given> | void
  ): Effect.Effect<
    void,
    NoInfer<SubmitOptions.Error<Given, PE>> | RejectedError,
    NoInfer<R | Work.Missing<RCall, Provided> | SubmitOptions.Services<Given>>
  >

  /**
   * Runs all the work and gives every `Exit`, in order. Use it for a batch in which one failure should not stop the rest.
   *
   * @example
   * ```ts
   * import { fibonacci } from "./tasks.ts"
   * import { Pool } from "./pool.ts"
   *
   * const exits = Pool.use((pool) => pool.invokeAll([fibonacci(20), fibonacci(30)], { timeout: "1 second" }))
   * ```
   *
   * @remarks
   * Here `timeout` limits the whole call: what is unfinished by then is stopped and fails with `TimedOut`. A refusal
   * is that task's `Exit`. The whole batch is held in memory, so use `mapExit` for a long one.
   */
  invokeAll<W extends Runnable<unknown, unknown, unknown, Names>, Given = undefined>(
    works: ReadonlyArray<W> | Iterable<W>,
    options: SubmitOptions.For<Given> | void
  ): Effect.Effect<
    Array<
      Exit.Exit<
        Work.Success<W> | SubmitOptions.Result<Given, PA>,
        Work.Error<W> | SubmitOptions.Error<Given, PE> | PoolError
      >
    >,
    never,
    Work.Services<W, Provided> | SubmitOptions.Services<Given>
  >

  /**
   * Gives the first success and cancels the rest. Use it to race several ways to one answer.
   *
   * @remarks
   * It fails as the last task did if all fail, and with `TimedOut` if `timeout`, which limits the whole call, passes
   * first. An empty `works` is a defect.
   */
  invokeAny<W extends Runnable<unknown, unknown, unknown, Names>, Given = undefined>(
    works: ReadonlyArray<W> | Iterable<W>,
    options: SubmitOptions.For<Given> | void
  ): Effect.Effect<
    Work.Success<W> | SubmitOptions.Result<Given, PA>,
    Work.Error<W> | SubmitOptions.Error<Given, PE> | PoolError,
    Work.Services<W, Provided> | SubmitOptions.Services<Given>
  >

  /**
   * Runs the work once on every live worker, and gives an `Exit` for each. Use it to warm or clear a cache.
   *
   * @remarks
   * It starts no worker, and does not reach one that starts later: put what every worker needs in the task set's
   * layer. On a busy worker it goes ahead of the queue, and it does not count against the queue's bound. A worker that
   * leaves before its turn gives no `Exit`. `timeout` limits the whole call. On BullMQ, which has no workers of its
   * own, it is a defect.
   */
  broadcast<A, E, R = never, RCall = never>(
    work: Runnable<A, E, R, Names, RCall>,
    options?: Pick<SubmitOptions, "timeout">
  ): Effect.Effect<
    Array<Exit.Exit<NoInfer<A>, NoInfer<E> | PoolError>>,
    RejectedError,
    NoInfer<R | Work.Missing<RCall, Provided>>
  >

  /**
   * Runs a task for each element of a Stream, and gives the results in order. Use it for input of any length, which
   * is read only as there is room. `Executor.map` is the same for a `pipe`.
   *
   * @example
   * ```ts
   * import { Stream } from "effect"
   * import { fibonacci } from "./tasks.ts"
   * import { Pool } from "./pool.ts"
   *
   * const numbers = Pool.use((pool) => Stream.runCollect(pool.map(Stream.range(1, 30), fibonacci)))
   * ```
   *
   * @remarks
   * It ends at the first failure, and cancels the tasks under way. A saturated pool slows the stream down, whatever
   * its policy, unless `onRejected` is given here.
   */
  map<In, E0, R0, A, E, R = never, RCall = never, Given = undefined>(
    stream: Stream.Stream<In, E0, R0>,
    toWork: (element: In) => Runnable<A, E, R, Names, RCall>,
    options: SubmitOptions.For<Given, MapOptions> | void
  ): Stream.Stream<
    NoInfer<A | SubmitOptions.Result<Given>>,
    NoInfer<E0 | E | SubmitOptions.Error<Given>> | PoolError,
    NoInfer<R0 | R | Work.Missing<RCall, Provided> | SubmitOptions.Services<Given>>
  >

  /** Like `map`, but gives each element with its task's `Exit`. Use it to go on after a task has failed. */
  mapExit<In, E0, R0, A, E, R = never, RCall = never, Given = undefined>(
    stream: Stream.Stream<In, E0, R0>,
    toWork: (element: In) => Runnable<A, E, R, Names, RCall>,
    options: SubmitOptions.For<Given, MapOptions> | void
  ): NoInfer<
    Stream.Stream<
      {
        readonly element: In
        readonly exit: Exit.Exit<A | SubmitOptions.Result<Given>, E | SubmitOptions.Error<Given> | PoolError>
      },
      E0,
      R0 | R | Work.Missing<RCall, Provided> | SubmitOptions.Services<Given>
    >
  >

  /**
   * A Sink that runs a task for each element, as `map` does. Use it where the results are not needed. It ends when
   * the tasks all have, or at the first failure.
   */
  sink<In, A, E, R = never, RCall = never, Given = undefined>(
    toWork: (element: In) => Runnable<A, E, R, Names, RCall>,
    options: SubmitOptions.For<Given, Pick<MapOptions, "concurrency">> | void
  ): Sink.Sink<
    void,
    In,
    never,
    NoInfer<E | SubmitOptions.Error<Given>> | PoolError,
    NoInfer<R | Work.Missing<RCall, Provided> | SubmitOptions.Services<Given>>
  >

  /**
   * Runs a task for each element of the application's own queue, and takes one only when a worker can start it. Use
   * it when that queue's strategy should decide what happens under load, and should keep what has not started.
   *
   * @example
   * ```ts
   * import { Effect, Queue } from "effect"
   * import { fibonacci } from "./tasks.ts"
   * import { Pool } from "./pool.ts"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* Pool
   *   const latest = yield* Queue.sliding<number>(10)
   *   yield* Effect.forkScoped(pool.consume(latest, fibonacci))
   *   yield* Queue.offer(latest, 30)
   * })
   * ```
   *
   * @remarks
   * It ends as the queue does, or fails with `ShutDown`, once the tasks that it started have ended. A failed task goes
   * to `onUncaught`, and so does a `toWork` that throws. While elements wait, the pool grows as far as `maxSize`. Tasks
   * in the pool's own queue go first. Interrupting it stops the taking, and leaves its running tasks to finish.
   */
  consume<In, E0, A, E, R = never, RCall = never>(
    queue: Queue.Dequeue<In, E0>,
    toWork: (element: In) => Runnable<A, E, R, Names, RCall>,
    options?: Pick<SubmitOptions, "timeout" | "priority">
  ): Effect.Effect<void, NoInfer<Exclude<E0, Cause.Done>> | RejectedError, NoInfer<R | Work.Missing<RCall, Provided>>>

  /**
   * Runs a streaming task and gives its output, with back-pressure. Use it for a task made by `Task.stream`, or a
   * plain module's generator function.
   *
   * @example
   * ```ts
   * import { Effect, Schema, Stream } from "effect"
   * import { Executor, Task } from "effect-executor"
   *
   * const count = Task.stream("count", { success: Schema.Int, run: () => Stream.range(1, 100) })
   *
   * const firstTen = Effect.flatMap(Executor.make(), (pool) => Stream.runCollect(Stream.take(pool.stream(count()), 10)))
   * ```
   *
   * @remarks
   * The task holds its worker until the stream has been read. Stopping early cancels it.
   */
  stream<A, E, R = never, RCall = never, Given = undefined>(
    work: Streamable<A, E, R, Names, RCall>,
    options: SubmitOptions.For<Given> | void
  ): Stream.Stream<
    NoInfer<A | SubmitOptions.Result<Given, PA>>,
    NoInfer<E | SubmitOptions.Error<Given, PE>> | PoolError,
    NoInfer<R | Work.Missing<RCall, Provided> | SubmitOptions.Services<Given>>
  >

  /**
   * Starts a run at once, and then every `period`. Use it when the runs should keep to the clock.
   *
   * @example
   * ```ts
   * import { fibonacci } from "./tasks.ts"
   * import { Pool } from "./pool.ts"
   *
   * const job = Pool.use((pool) => pool.scheduleAtFixedRate(fibonacci(20), "30 seconds", { onFailure: "continue" }))
   * ```
   *
   * @remarks
   * Runs never overlap, and periods that an overrun or a pause has missed are skipped, not made up. The handle never
   * succeeds: it fails when a run does, when it is cancelled, or at shutdown. A refusal costs the job that one run.
   */
  scheduleAtFixedRate<A, E, R = never, RCall = never>(
    work: Runnable<A, E, R, Names, RCall>,
    period: Duration.Input,
    options?: PeriodicOptions
  ): Effect.Effect<
    NoInfer<TaskHandle<never, E | PE | PoolError, Work<A, E, R, Names, RCall>>>,
    RejectedError,
    NoInfer<R | Work.Missing<RCall, Provided>>
  >

  /** Like `scheduleAtFixedRate`, but starts each run `gap` after the end of the one before. Use it for polling. */
  scheduleWithFixedDelay<A, E, R = never, RCall = never>(
    work: Runnable<A, E, R, Names, RCall>,
    gap: Duration.Input,
    options?: PeriodicOptions
  ): Effect.Effect<
    NoInfer<TaskHandle<never, E | PE | PoolError, Work<A, E, R, Names, RCall>>>,
    RejectedError,
    NoInfer<R | Work.Missing<RCall, Provided>>
  >

  /**
   * Runs the work, then again as `schedule` says, like `Effect.repeat`. Use it for cron, back-off or a limited number
   * of runs. The handle gives the schedule's last output.
   *
   * @example
   * ```ts
   * import { Schedule } from "effect"
   * import { fibonacci } from "./tasks.ts"
   * import { Pool } from "./pool.ts"
   *
   * const daily = Pool.use((pool) => pool.repeat(fibonacci(20), Schedule.cron("0 6 * * *"), { immediate: false }))
   * ```
   *
   * @remarks
   * Give cron `immediate: false`, or the work also runs at once. The schedule's input is the run's result, or
   * undefined if there was none.
   */
  repeat<A, E, Out, R = never, E2 = never, R2 = never, RCall = never>(
    work: Runnable<A, E, R, Names, RCall>,
    schedule: Schedule.Schedule<Out, NoInfer<A | PA> | undefined, E2, R2>,
    options?: PeriodicOptions & {
      /** False waits for the schedule before the first run too, as a cron job should. The default is true. */
      readonly immediate?: boolean | undefined
    }
  ): Effect.Effect<
    NoInfer<TaskHandle<Out, E | E2 | PE | PoolError, Work<A, E, R, Names, RCall>>>,
    RejectedError,
    NoInfer<R | R2 | Work.Missing<RCall, Provided>>
  >

  /**
   * Changes a running pool: all of the changes at once, or none of them. Use it to follow load or a setting that changes.
   *
   * @example
   * ```ts
   * import { Pool } from "./pool.ts"
   *
   * const widen = Pool.use((pool) => pool.configure({ coreSize: 8, maxSize: 8 }))
   * ```
   *
   * @remarks
   * It stops and drops no task. Lowering `maxSize` retires idle workers at once, and busy ones as they finish. A new
   * policy can add only the results and errors that this executor's type already has.
   */
  configure(changes: Changes<PA, PE>): Effect.Effect<void, InvalidOptionsError>

  /** The handles of the queued tasks, in the order they will run. Use it to inspect them, or to cancel some. */
  readonly queued: Effect.Effect<ReadonlyArray<Unstarted<Names>>>
  /**
   * Takes every queued task back and gives their handles, failed with `Discarded`. Use it to submit their `work`
   * elsewhere or later. Running tasks finish, and the pool stays open: the JDK's `getQueue().drainTo`.
   */
  readonly drainQueue: Effect.Effect<ReadonlyArray<Unstarted<Names>>>
  /**
   * Refuses new work, interrupts running tasks, and gives the unstarted ones, failed with `ShutDown`. Use it to stop
   * at once, and to save their `work`. It does not wait: follow it with `awaitTermination`. It also reaches delayed
   * tasks, and those that were forwarded to another pool.
   */
  readonly shutdownNow: Effect.Effect<ReadonlyArray<Unstarted<Names>>>
}

/** The handle of a task that has not started, whose `work` the same kind of pool takes again. */
export type Unstarted<Names extends string> = TaskHandle<
  unknown,
  unknown,
  string extends Names ? unknown : Task.Call<unknown, unknown, Names>
>

/**
 * What every executor has, whatever its policy and workers. Use it for code that only watches or controls a pool.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import type { Executor } from "effect-executor"
 *
 * const isBusy = (pool: Executor.Any) => Effect.map(pool.stats, ({ queued }) => queued > 0)
 * ```
 */
export interface Any {
  /** Changes a running pool: all of the changes at once, or none of them. It stops and drops no task. */
  configure(changes: Changes): Effect.Effect<void, InvalidOptionsError>

  /** Starts one idle core worker, so that a task need not wait for it. Gives false if there are `coreSize` already. */
  readonly prestartCore: Effect.Effect<boolean>
  /** Starts every missing core worker, and gives how many that was. Use it before load that you know is coming. */
  readonly prestartAll: Effect.Effect<number>
  /**
   * Replaces every worker, one at a time, each after its running tasks. Use it to load new code or settings without a stop.
   *
   * @remarks
   * If a new worker cannot start it fails with that error, and leaves the remaining ones as they are. Call it from
   * outside the pool: one of the pool's own tasks would wait for itself.
   */
  readonly recycle: Effect.Effect<void, ExecutionError>
  /**
   * Starts no more tasks until `resume` or `shutdown`. Use it while something that the tasks need is away. Running
   * ones go on, and new ones queue, so the policy applies once the queue is full.
   */
  readonly pause: Effect.Effect<void>
  /** Ends a pause, and starts the tasks that have queued. It does nothing if the pool is not paused. */
  readonly resume: Effect.Effect<void>
  /**
   * Waits until no task is running or queued. Use it after `execute`, to know that the work is done.
   *
   * @remarks
   * Tasks that are not yet due do not count. Call it from outside the pool: one of the pool's own tasks would wait for itself.
   */
  readonly awaitIdle: Effect.Effect<void>

  /** A consistent snapshot of the settings and the counts. Use it for a health check; a dashboard has the pool's metrics. */
  readonly stats: Effect.Effect<Stats>
  /** The handles of the queued tasks, in the order they will run. */
  readonly queued: Effect.Effect<ReadonlyArray<TaskHandle>>
  /** Takes every queued task back and gives their handles, failed with `Discarded`. The pool stays open. */
  readonly drainQueue: Effect.Effect<ReadonlyArray<TaskHandle>>
  /**
   * What happens in the pool, from the moment that the stream is run until termination. Use it to follow single
   * tasks and workers. It costs nothing without a subscriber.
   *
   * @example
   * ```ts
   * import { Effect, Stream } from "effect"
   * import { Pool } from "./pool.ts"
   *
   * const logStops = Pool.use((pool) =>
   *   Stream.runForEach(pool.events, (event) => (event._tag === "WorkerStopped" ? Effect.log(event) : Effect.void))
   * )
   * ```
   *
   * @remarks
   * A subscriber that falls 8,192 events behind loses the oldest, which shows as a gap in `sequence`. After
   * `TaskStarted`, a task that its worker had not yet come to may still be withdrawn, or start again on another.
   */
  readonly events: Stream.Stream<Event>

  /**
   * Refuses new work and lets admitted work finish. Closing the scope does this, so use it only to stop sooner.
   * It does not wait: follow it with `awaitTermination`.
   *
   * @remarks
   * Submitters that wait for room get `ShutDown`. The `afterShutdown` option says whether scheduled work still runs.
   */
  readonly shutdown: Effect.Effect<void>
  /** Also interrupts running tasks, and gives the unstarted ones, failed with `ShutDown`. It does not wait. */
  readonly shutdownNow: Effect.Effect<ReadonlyArray<TaskHandle>>
  /**
   * Waits until the last worker is gone and the `terminated` hook has run. Use it after `shutdown` or `shutdownNow`,
   * with `Effect.timeout` for a limit. It begins no shutdown itself.
   */
  readonly awaitTermination: Effect.Effect<void>
}

/** The errors that a pool adds to a task's own. After a `RejectedError` the task has not started. */
export type PoolError = RejectedError | ExecutionError

/**
 * A task call or a plain Effect. `Names` are the tasks that the workers know; `string` stands for workers that take
 * anything, and only those take a plain Effect. `R` is what a plain Effect needs, and `RCall` what a call does.
 */
export type Work<
  A = unknown,
  E = unknown,
  R = never,
  Names extends string = string,
  RCall = unknown
> = string extends Names ? Task.Call<A, E, string, RCall> | Effect.Effect<A, E, R> : Task.Call<A, E, Names, RCall>

/** Reads the types of a piece of work. */
export declare namespace Work {
  /** Its result. */
  type Success<W> = W extends Task.Call<infer A, unknown> ? A : Effect.Success<W>
  /** Its own errors. */
  type Error<W> = W extends Task.Call<unknown, infer E> ? E : Effect.Error<W>
  /** What it needs from its submitter, on workers that give a call `Provided`. */
  type Services<W, Provided = unknown> =
    W extends Task.Call<unknown, unknown, string, infer RCall> ? Missing<RCall, Provided> : Effect.Services<W>
  /** The services of a task call that its workers do not give it. Where either side is not known, there are none. */
  type Missing<RCall, Provided> = unknown extends Provided
    ? never
    : unknown extends RCall
      ? never
      : Exclude<RCall, Provided>
}

/** What `run` and its kin take: `Work`. The other members match nothing, and make the compiler name a mistake's cure. */
export type Runnable<A, E, R, Names extends string, RCall = unknown> =
  | Task.Call<A, E, Names, RCall>
  | (string extends Names ? Effect.Effect<A, E, R> : Mistake.PlainEffect | Mistake.NotInTheSet)
  | Mistake.Uncalled
  | Mistake.Promised

/** What `stream` takes: a call to a streaming task or, on fibers, a plain Stream. The rest is as in `Runnable`. */
export type Streamable<A, E, R, Names extends string, RCall = unknown> =
  | Task.StreamCall<A, E, Names, RCall>
  | (string extends Names ? Stream.Stream<A, E, R> : Mistake.PlainStream | Mistake.NotInTheSet)
  | Mistake.Uncalled

/** Each resembles a common mistake, and asks for a property that nothing has, whose name the compiler then quotes. */
export declare namespace Mistake {
  /** A plain Effect, for threads or processes. */
  interface PlainEffect extends Effect.Effect<unknown, unknown, unknown> {
    readonly "These workers cannot run a plain Effect: define a Task and add it to their TaskSet": never
  }
  /** A plain Stream, for threads or processes. */
  interface PlainStream extends Stream.Stream<unknown, unknown, unknown> {
    readonly "These workers cannot run a plain Stream: define it with Task.stream": never
  }
  /** A call to a task that the workers do not know. */
  interface NotInTheSet {
    readonly name: string
    readonly "This task is not in the workers' TaskSet: add it there": never
  }
  /** A task that was not called, or any other function. */
  interface Uncalled {
    (...args: never): unknown
    readonly "A function is not work: call the task with its payload, or wrap the code in an Effect": never
  }
  /** A Promise. */
  interface Promised extends PromiseLike<unknown> {
    readonly "A Promise has started already: submit a task call, or use Effect.promise": never
  }
}

/** The further options of `map` and `mapExit`. */
export interface MapOptions {
  /** Results keep the order of the input. The default is true. */
  readonly ordered?: boolean | undefined
  /** How many elements may be under way. The default is as many as the pool can run and queue, up to 1,024. */
  readonly concurrency?: number | undefined
}

/** The members of an `Executor`, without the types that only its caller knows. */
type Untyped = {
  [K in keyof Executor]: Executor[K] extends (...args: never) => unknown
    ? (first: never, second: never, third: never) => unknown
    : Executor[K]
}

const makeUntyped = (options: AnyOptions): Effect.Effect<Executor, InvalidOptionsError, Scope.Scope> =>
  Effect.map(internal.make(options), (members: Untyped) => members as Executor)

/**
 * Makes an executor that lives as long as the scope. Use it for a pool that one piece of code owns, and
 * `Executor.Service` for one that an application shares.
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
 *
 * @remarks
 * Closing the scope is `shutdown`, up to `shutdownTimeout` of draining, then `shutdownNow`; it returns once every
 * worker is gone. Unlike those methods, it also waits for and then stops a task or fallback that runs in its caller.
 * That interrupts the caller, unless the work has a deadline or is part of a batch or stream, and so fails with `Cancelled`.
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
  NoInfer<Executor<A, E, Names, string extends Names ? Provided : unknown>>,
  InvalidOptionsError,
  NoInfer<R | RHooks | RWorkers> | Scope.Scope
> => makeUntyped(options) as Effect.Effect<never, InvalidOptionsError, Scope.Scope>

/** What `Executor.Service` gives a class to extend. `Needs` says which option needs which of the services `R`. */
export interface ServiceClass<
  Self,
  Id extends string,
  Shape,
  R,
  Needs extends ServiceClass.Needs = ServiceClass.Needs<R, R, R>
> extends Context.ServiceClass<Self, Id, Shape> {
  /** The pool as it was declared. */
  readonly layer: Layer.Layer<Self, InvalidOptionsError, R>

  /**
   * The same service with some of its options replaced. Use it to give a test fibers, or to take options from an
   * Effect, such as one that reads `Config` or another service.
   *
   * @example
   * ```ts
   * import { Config, Effect } from "effect"
   * import { Workers } from "effect-executor"
   * import { Pool } from "./pool.ts"
   * import tasks from "./tasks.ts"
   *
   * const ForTests = Pool.layerWith({ workers: Workers.fibers(tasks), coreSize: 1 })
   *
   * const Sized = Pool.layerWith(Effect.map(Config.Int("THREADS"), (coreSize) => ({ coreSize })))
   * ```
   *
   * @remarks
   * Each option is replaced whole, `hooks` and `workers` too, and one given as `undefined` stays as it was declared.
   * The service keeps its type. So a policy can add only the results and errors that the declared one could, and the
   * workers must take the same work and give it the same services.
   *
   * Each call makes a layer, and so a pool, of its own: keep it in a constant to share the pool.
   */
  layerWith<Given>(
    options: ServiceClass.Replacement<
      Given,
      Shape,
      Needs,
      Options<unknown, unknown, string, unknown, unknown, unknown, unknown>
    >
  ): Layer.Layer<Self, InvalidOptionsError | Effect.Error<Given>, ServiceClass.Services<Given, Needs>>

  /**
   * The same service with its settings read from `Config`, as `Executor.layerConfig` reads them. Use it to size a pool
   * from the environment. The declared options are the defaults, and `options` replace them as in `layerWith`.
   *
   * @example
   * ```ts
   * import { Pool } from "./pool.ts"
   *
   * // POOL_CORE_SIZE=8 POOL_QUEUE_CAPACITY=500 POOL_KEEP_ALIVE=30s
   * const FromEnvironment = Pool.layerConfig({ prefix: "POOL" })
   * ```
   *
   * @remarks
   * The prefix is `EXECUTOR` unless you give one, so two pools without one read the same variables.
   */
  layerConfig<Given = undefined>(
    options?: ServiceClass.Replacement<Given, Shape, Needs, ConfigOptions<unknown, unknown, unknown, unknown, unknown>>
  ): Layer.Layer<
    Self,
    InvalidOptionsError | Config.ConfigError | Effect.Error<Given>,
    ServiceClass.Services<Given, Needs>
  >
}

/** Checks the options of `layerWith` against the service's type. `Given` is the argument: options, or an Effect of them. */
export declare namespace ServiceClass {
  /** The services that the declared policy, hooks and workers need, and those that the workers give their tasks. */
  interface Needs<RPolicy = unknown, RHooks = unknown, RWorkers = unknown, Provided = unknown> {
    readonly onRejected: RPolicy
    readonly hooks: RHooks
    readonly workers: RWorkers
    readonly provided: Provided
  }

  /** One of the given options, with `undefined` in it if it may be left out. */
  type Option<Given, Name extends string> = Yielded<SubmitOptions.Field<Yielded<Given>, Name>>
  /** The value of an Effect or a `Config`, and anything else as it is. */
  type Yielded<T> = T extends Effect.Effect<infer A, unknown, unknown> ? A : T

  /** What the layer needs: the services of each option that is given, and of each declared one that may remain. */
  type Services<Given, Declared extends Needs> =
    | Exclude<Effect.Services<Given>, Scope.Scope>
    | SubmitOptions.Adds<Option<Given, "onRejected">, Declared["onRejected"]>["services"]
    | HookServices<Option<Given, "hooks">, Declared["hooks"]>
    | WorkerServices<Option<Given, "workers">, Declared["workers"]>
  /** The services of the given hooks, and `Own` if there may be none. */
  type HookServices<Given, Own> = Given extends object
    ? {
        [K in keyof Given]-?: Effect.Services<
          Given[K] extends infer H ? (H extends (...args: never) => infer X ? X : H) : never
        >
      }[keyof Given]
    : Own
  /** The services of the given workers, and `Own` if there may be none. */
  type WorkerServices<Given, Own> = Given extends Workers<string, unknown, infer R> ? R : Own

  /** Why the given policy does not fit, if it does not. */
  type UnfitPolicy<Given, A, E> =
    Given extends RejectionPolicy<A, E, unknown>
      ? never
      : Given extends RejectionPolicy<unknown, unknown, unknown>
        ? "This policy adds a result or error that the service's type lacks: declare it in Executor.Service, or give it to one submission"
        : never
  /** Why the given workers do not fit, if they do not. */
  type UnfitWorkers<Given, Names extends string, Provided> =
    Given extends Workers<infer Known, infer Offered, unknown>
      ? [Names] extends [Known]
        ? [Work.Missing<Provided, Offered>] extends [never]
          ? never
          : "These workers lack services that the declared ones give their tasks: give them a TaskSet with a layer for those"
        : string extends Names
          ? "The service takes plain Effects, which these workers cannot run: declare it with these workers, and use fibers in layerWith"
          : `These workers lack the service's task ${Exclude<Names, Known>}: add it to their TaskSet`
      : never

  /** `Allowed`, or an Effect of it, or else the reason why `Given` does not fit. As in `SubmitOptions.For`, the first branch only infers. */
  type Replacement<Given, Shape, Declared extends Needs, Allowed> = [Given] extends [never]
    ? Given
    : Shape extends Executor<infer A, infer E, infer Names, unknown>
      ? Unless<
          | UnfitPolicy<Option<Given, "onRejected">, A, E>
          | UnfitWorkers<Option<Given, "workers">, Names, Declared["provided"]>,
          Allowed | Effect.Effect<Allowed, unknown, unknown>
        >
      : never
  /** `Reason`, or `Otherwise` if there is none. */
  type Unless<Reason, Otherwise> = [Reason] extends [never] ? Otherwise : Reason
}

/**
 * Declares a pool as a service, whose types follow its policy and its workers. Use it for every pool that an
 * application shares. The class has `layer`, and `layerWith` and `layerConfig` for the same pool with other options.
 *
 * @example
 * ```ts
 * // pool.ts
 * import { Executor, Workers, WorkQueue } from "effect-executor"
 * import tasks from "./tasks.ts"
 *
 * export class Pool extends Executor.Service<Pool>()("Pool", {
 *   workers: Workers.threads(tasks),
 *   queue: WorkQueue.dropping(100)
 * }) {}
 * ```
 *
 * @example A policy's own result shows in the caller's types.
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
 *
 * @remarks
 * The pool is named after the service unless the options name it. Provide its layer once, around everything that
 * submits: the pool shuts down when that `Effect.provide` ends.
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
  ): ServiceClass<
    Self,
    Id,
    Executor<A, E, Names, string extends Names ? Provided : unknown>,
    R | RHooks | RWorkers,
    ServiceClass.Needs<R, RHooks, RWorkers, Provided>
  > => {
    const key = Context.Service<Self, Executor>()(id)
    const declared: AnyOptions = { ...options, name: options.name ?? id }
    const layerOf = (read: Effect.Effect<AnyOptions, unknown, unknown>): Layer.Layer<Self, unknown, unknown> =>
      Layer.effect(key, Effect.flatMap(read, makeUntyped))
    return Object.assign(key, {
      layer: layerOf(Effect.succeed(declared)),
      layerWith: (given: unknown) => layerOf(replacing(declared, given)),
      layerConfig: (given: unknown = {}) =>
        layerOf(
          replacing(declared, given).pipe(
            Effect.flatMap(readOptions),
            // An option whose `Config` is blank has been left out.
            Effect.flatMap((read) => replacing(declared, read))
          )
        )
    }) as never
  }

/**
 * The key of an application's main executor, which `Executor.layer` provides. Use it where a library asks for any
 * pool, as `BullMQ.node` does. For your own code, prefer `Executor.Service`.
 *
 * @remarks
 * It has one type for every application, so the compiler cannot check work against its workers. These are defects
 * here, each of which names its cure, and compile errors on a `Service`: a plain Effect for threads or processes, a
 * call to a task that the workers' set lacks, and a call whose services neither the set's layer nor the submitter has.
 */
export const Executor: Context.Service<Executor, Executor> = Context.Service("effect-executor/Executor")

/**
 * Provides `Executor.Executor`. Prefer `Executor.Service`, whose types follow its workers and policy.
 *
 * @example
 * ```ts
 * import { Executor, WorkQueue } from "effect-executor"
 *
 * const Main = Executor.layer({ coreSize: 4, queue: WorkQueue.dropping(100) })
 * ```
 *
 * @remarks
 * That service has one type for every application, so its policy cannot add results or errors of its own, as `fail`
 * and `fallback` do. Nor does it show the services that a task call needs: see `Executor.Executor`.
 */
export const layer = <A = never, E = never, R = never, RHooks = never, RWorkers = never>(
  options?: Options<A, E, string, R, RHooks, unknown, RWorkers> &
    NoInfer<
      [A | E] extends [never]
        ? unknown
        : { readonly "a policy with a result or error of its own needs Executor.Service or Executor.make": A | E }
    >
): Layer.Layer<Executor, InvalidOptionsError, NoInfer<R | RHooks | RWorkers>> =>
  Layer.effect(Executor, makeUntyped(options ?? {}))

/** The options of `layerConfig`: those of `layer`, of which sizes, durations, flags and the policy may be a `Config`. */
export type ConfigOptions<R = never, RHooks = never, RWorkers = never, A = never, E = never> = {
  readonly [K in keyof Options]:
    | Options<A, E, string, R, RHooks, unknown, RWorkers>[K]
    | (K extends ConfigField ? Config.Config<Options<A, E, string, R>[K] | string> : never)
} & {
  /** Replaces the capacity of `queue`. */
  readonly queueCapacity?: number | Config.Config<number | string | undefined> | undefined
  /** The start of each variable's name. The default is `"EXECUTOR"`. */
  readonly prefix?: string | undefined
}

/**
 * Like `layer`, with settings from `Config`. Use it to size the main pool from the environment; a `Service` has a
 * `layerConfig` of its own. A plain option is the default for its variable, and one that is a `Config` is read from
 * that instead.
 *
 * | Variable, after `EXECUTOR_` | Accepts |
 * | --- | --- |
 * | `CORE_SIZE`, `MAX_SIZE`, `QUEUE_CAPACITY` | `8`, `10_000`; the last two also `unlimited` |
 * | `KEEP_ALIVE`, `SHUTDOWN_TIMEOUT`, `MAX_WAIT` | `30s`, `30 seconds`, `1m 30s`, `PT30S`, `0`, `unlimited` |
 * | `ON_REJECTED` | `abort`, `callerRuns` or `caller-runs`, `discard`, `discardOldest`, `wait` |
 * | `ALLOW_CORE_TIMEOUT`, `PRESTART` | `true`, `yes`, `on`, `1` and their opposites |
 * | `GROWTH` | `whenFull`, `eager`, `adaptive` |
 *
 * @example
 * ```ts
 * import { Config } from "effect"
 * import { Executor } from "effect-executor"
 *
 * // IMAGES_KEEP_ALIVE=30s IMAGES_ON_REJECTED=caller-runs THREADS=8
 * const Pool = Executor.layerConfig({ prefix: "IMAGES", coreSize: 2, maxSize: Config.String("THREADS") })
 * ```
 *
 * @remarks
 * Spaces and quotes around a value are ignored, and a blank one is unset. An ambiguous value, such as a duration of
 * `30` or a size of `1,000`, is refused with the variable, the value and what is allowed.
 */
export const layerConfig = <R = never, RHooks = never, RWorkers = never>(
  options: ConfigOptions<R, RHooks, RWorkers> = {}
): Layer.Layer<Executor, InvalidOptionsError | Config.ConfigError, NoInfer<R | RHooks | RWorkers>> =>
  Layer.effect(Executor, Effect.flatMap(readOptions(options), makeUntyped))

const startsWithStream = (args: IArguments): boolean => Stream.isStream(args[0])

/**
 * `executor.map` as a step of a `pipe`: runs a task for each element of a Stream, and gives the results in order.
 *
 * @example
 * ```ts
 * import { Stream } from "effect"
 * import { Executor } from "effect-executor"
 * import { Pool } from "./pool.ts"
 * import { fibonacci } from "./tasks.ts"
 *
 * const numbers = Pool.use((pool) => Stream.range(1, 30).pipe(Executor.map(pool, fibonacci), Stream.runCollect))
 * ```
 */
export const map: {
  <In, A, E, Names extends string, Provided, R = never, RCall = never, Given = undefined>(
    executor: Executor<unknown, unknown, Names, Provided>,
    toWork: (element: In) => Runnable<A, E, R, NoInfer<Names>, RCall>,
    options: SubmitOptions.For<Given, MapOptions> | void
  ): <E0, R0>(
    stream: Stream.Stream<In, E0, R0>
  ) => NoInfer<
    Stream.Stream<
      A | SubmitOptions.Result<Given>,
      E0 | E | SubmitOptions.Error<Given> | PoolError,
      R0 | R | Work.Missing<RCall, Provided> | SubmitOptions.Services<Given>
    >
  >
  <In, E0, R0, A, E, Names extends string, Provided, R = never, RCall = never, Given = undefined>(
    stream: Stream.Stream<In, E0, R0>,
    executor: Executor<unknown, unknown, Names, Provided>,
    toWork: (element: In) => Runnable<A, E, R, NoInfer<Names>, RCall>,
    options: SubmitOptions.For<Given, MapOptions> | void
  ): NoInfer<
    Stream.Stream<
      A | SubmitOptions.Result<Given>,
      E0 | E | SubmitOptions.Error<Given> | PoolError,
      R0 | R | Work.Missing<RCall, Provided> | SubmitOptions.Services<Given>
    >
  >
} = dual(startsWithStream, (stream: never, executor: Executor, toWork: never, options: never) =>
  executor.map(stream, toWork, options)
)

/** `executor.mapExit` as a step of a `pipe`: like `map`, but gives each element with its task's `Exit`, and goes on after a failure. */
export const mapExit: {
  <In, A, E, Names extends string, Provided, R = never, RCall = never, Given = undefined>(
    executor: Executor<unknown, unknown, Names, Provided>,
    toWork: (element: In) => Runnable<A, E, R, NoInfer<Names>, RCall>,
    options: SubmitOptions.For<Given, MapOptions> | void
  ): <E0, R0>(
    stream: Stream.Stream<In, E0, R0>
  ) => NoInfer<
    Stream.Stream<
      {
        readonly element: In
        readonly exit: Exit.Exit<A | SubmitOptions.Result<Given>, E | SubmitOptions.Error<Given> | PoolError>
      },
      E0,
      R0 | R | Work.Missing<RCall, Provided> | SubmitOptions.Services<Given>
    >
  >
  <In, E0, R0, A, E, Names extends string, Provided, R = never, RCall = never, Given = undefined>(
    stream: Stream.Stream<In, E0, R0>,
    executor: Executor<unknown, unknown, Names, Provided>,
    toWork: (element: In) => Runnable<A, E, R, NoInfer<Names>, RCall>,
    options: SubmitOptions.For<Given, MapOptions> | void
  ): NoInfer<
    Stream.Stream<
      {
        readonly element: In
        readonly exit: Exit.Exit<A | SubmitOptions.Result<Given>, E | SubmitOptions.Error<Given> | PoolError>
      },
      E0,
      R0 | R | Work.Missing<RCall, Provided> | SubmitOptions.Services<Given>
    >
  >
} = dual(startsWithStream, (stream: never, executor: Executor, toWork: never, options: never) =>
  executor.mapExit(stream, toWork, options)
)

/** The worker that runs the current task. Use it to name the worker in a log. It is none outside a task, and when the caller runs it. */
export const currentWorker: Effect.Effect<Option.Option<WorkerInfo>> = Effect.map(CurrentWorker, Option.fromUndefinedOr)

/** Options to spread, as the JDK's factories give them. */
export interface Preset {
  readonly coreSize: number
  readonly maxSize: number
  readonly keepAlive?: "60 seconds"
  readonly queue: WorkQueue.WorkQueue
}

/**
 * `newFixedThreadPool`: `size` workers and an unbounded queue. Use it for a batch of known size.
 *
 * @example
 * ```ts
 * import { Executor } from "effect-executor"
 *
 * const batch = Executor.make({ ...Executor.fixed(4), name: "batch" })
 * ```
 *
 * @remarks
 * Nothing bounds what waits, so behind a server choose a queue with a capacity.
 */
export const fixed = (size: number): Preset => ({ coreSize: size, maxSize: size, queue: WorkQueue.unbounded() })

/** `newSingleThreadExecutor`: one task at a time, in order, with an unbounded queue. Use it to keep tasks from overlapping. */
export const single = (): Preset => fixed(1)

/**
 * `newCachedThreadPool`: a worker for every task that finds none idle, each kept for 60 idle seconds. Use it on
 * fibers, for short tasks that wait.
 *
 * @remarks
 * On threads, a burst starts a thread for each task.
 */
export const cached = (): Preset => ({
  coreSize: 0,
  maxSize: Infinity,
  keepAlive: "60 seconds",
  queue: WorkQueue.handoff()
})

/** `newScheduledThreadPool`: an unbounded queue, so a task that falls due is never refused. Use it for delayed and periodic work. */
export const scheduled = (size: number): Preset => ({ ...fixed(size), maxSize: size === 0 ? 1 : size })
