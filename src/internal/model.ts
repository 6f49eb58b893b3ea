/**
 * The types of an executor and of its policies. Each mentions the other, so they share a file;
 * `Executor` and `RejectionPolicy` export them.
 */
import type * as Cause from "effect/Cause"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Queue from "effect/Queue"
import type * as Schedule from "effect/Schedule"
import type * as Sink from "effect/Sink"
import type * as Stream from "effect/Stream"
import type { NoInfer } from "effect/Types"
import type { ExecutionError, InvalidOptionsError, RejectedError } from "../errors.ts"
import type * as Task from "../Task.ts"
import type { TaskHandle } from "../TaskHandle.ts"
import type { Event, Stats } from "./observed.ts"
import type { Spawn } from "./pool/launchOptions.ts"

/**
 * A task call or a plain Effect. `Names` are the tasks that the workers know; `string` stands for
 * workers that take anything, and only those take a plain Effect.
 */
export type Work<A = unknown, E = unknown, R = never, Names extends string = string> = string extends Names
  ? Task.Call<A, E> | Effect.Effect<A, E, R>
  : Task.Call<A, E, Names> | "These workers cannot run a plain Effect: define a Task and add it to their TaskSet"

/** What `executor.stream` reads: a call to a streaming task or, on fibers, a plain Stream. */
export type StreamWork<A = unknown, E = unknown, R = never, Names extends string = string> = string extends Names
  ? Task.StreamCall<A, E> | Stream.Stream<A, E, R>
  : Task.StreamCall<A, E, Names> | "These workers cannot run a plain Stream: define it with Task.stream"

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

export interface Operations<out PA = never, out PE = never, Names extends string = string> {
  /** Runs the work and gives its result. Interrupting the caller cancels the task and waits for its finalizers. */
  run<A, E, R = never, A2 = PA, E2 = PE, R2 = never>(
    work: Work<A, E, R, Names>,
    options?: SubmitOptions<A2, E2, R2>
  ): Effect.Effect<NoInfer<A | A2>, NoInfer<E | E2> | RejectedError | ExecutionError, NoInfer<R | R2>>

  /** Gives a handle once the task is admitted. The task outlives its submitter. */
  submit<A, E, R = never, A2 = PA, E2 = PE, R2 = never>(
    work: Work<A, E, R, Names>,
    options?: SubmitOptions<A2, E2, R2>
  ): Effect.Effect<
    NoInfer<TaskHandle<A | A2, E | E2 | RejectedError | ExecutionError>>,
    NoInfer<E2> | RejectedError,
    NoInfer<R | R2>
  >

  /** Admits the task and forgets it. A failure goes to `onUncaught`. */
  execute<A, E, R = never, A2 = PA, E2 = PE, R2 = never>(
    work: Work<A, E, R, Names>,
    options?: SubmitOptions<A2, E2, R2>
  ): Effect.Effect<void, NoInfer<E2> | RejectedError, NoInfer<R | R2>>

  /**
   * Runs all the work and gives every `Exit`, in order. Here `timeout` limits the whole call: what is
   * unfinished by then is stopped and fails with `TimedOut`.
   */
  invokeAll<W extends Work<unknown, unknown, unknown, Names>, A2 = PA, E2 = PE, R2 = never>(
    works: Iterable<W>,
    options?: SubmitOptions<A2, E2, R2>
  ): Effect.Effect<
    Array<Exit.Exit<SuccessOf<W> | NoInfer<A2>, ErrorOf<W> | NoInfer<E2> | PoolError>>,
    never,
    ServicesOf<W> | NoInfer<R2>
  >

  /**
   * Gives the first success and cancels the rest. It fails as the last task did if all fail, and with
   * `TimedOut` if `timeout`, which limits the whole call, passes first.
   */
  invokeAny<W extends Work<unknown, unknown, unknown, Names>, A2 = PA, E2 = PE, R2 = never>(
    works: Iterable<W>,
    options?: SubmitOptions<A2, E2, R2>
  ): Effect.Effect<SuccessOf<W> | NoInfer<A2>, ErrorOf<W> | NoInfer<E2> | PoolError, ServicesOf<W> | NoInfer<R2>>

  /**
   * Runs the work once on every live worker, ahead of the queue, to warm or clear a cache. It gives an `Exit` for
   * each, but for a worker that leaves before its turn. `timeout` limits the whole call.
   */
  broadcast<A, E, R = never>(
    work: Work<A, E, R, Names>,
    options?: Pick<SubmitOptions, "timeout">
  ): Effect.Effect<NoInfer<Array<Exit.Exit<A, E | PoolError>>>, RejectedError, NoInfer<R>>

  /**
   * Sends a Stream through the pool, reading it only as there is room. A saturated pool slows the
   * stream down, whatever its policy, unless `onRejected` is given here.
   */
  map<In, E0, R0, A, E, R = never, A2 = never, E2 = never, R2 = never>(
    stream: Stream.Stream<In, E0, R0>,
    toWork: (element: In) => Work<A, E, R, Names>,
    options?: SubmitOptions<A2, E2, R2> & MapOptions
  ): Stream.Stream<NoInfer<A | A2>, NoInfer<E0 | E | E2> | PoolError, NoInfer<R0 | R | R2>>

  /** Like `map`, but goes on after a task has failed, and gives each element with its task's `Exit`. */
  mapExit<In, E0, R0, A, E, R = never, A2 = never, E2 = never, R2 = never>(
    stream: Stream.Stream<In, E0, R0>,
    toWork: (element: In) => Work<A, E, R, Names>,
    options?: SubmitOptions<A2, E2, R2> & MapOptions
  ): Stream.Stream<
    NoInfer<{ readonly element: In; readonly exit: Exit.Exit<A | A2, E | E2 | PoolError> }>,
    NoInfer<E0>,
    NoInfer<R0 | R | R2>
  >

  /** A Sink that runs a task for each element, as `map` does. It ends when they all have, or at the first failure. */
  sink<In, A, E, R = never, A2 = never, E2 = never, R2 = never>(
    toWork: (element: In) => Work<A, E, R, Names>,
    options?: SubmitOptions<A2, E2, R2> & Pick<MapOptions, "concurrency">
  ): Sink.Sink<void, In, never, NoInfer<E | E2> | PoolError, NoInfer<R | R2>>

  /**
   * Runs a task for each element of the application's own queue, and takes one only when a worker can start it.
   * A failed task goes to `onUncaught`. It ends as the queue does, or with `ShutDown`, once its tasks have.
   */
  consume<In, E0, A, E, R = never>(
    queue: Queue.Dequeue<In, E0>,
    toWork: (element: In) => Work<A, E, R, Names>,
    options?: Pick<SubmitOptions, "timeout" | "priority">
  ): Effect.Effect<void, NoInfer<Exclude<E0, Cause.Done>> | RejectedError, NoInfer<R>>

  /** Runs a streaming task and gives its output, with back-pressure. Stopping early cancels the task. */
  stream<A, E, R = never, A2 = PA, E2 = PE, R2 = never>(
    work: StreamWork<A, E, R, Names>,
    options?: SubmitOptions<A2, E2, R2>
  ): Stream.Stream<NoInfer<A | A2>, NoInfer<E | E2> | PoolError, NoInfer<R | R2>>

  /** Starts a run every `period`. Runs never overlap, and periods that an overrun misses are skipped. */
  scheduleAtFixedRate<A, E, R = never>(
    work: Work<A, E, R, Names>,
    period: Duration.Input,
    options?: PeriodicOptions
  ): Effect.Effect<TaskHandle<never, NoInfer<E> | PoolError>, RejectedError, NoInfer<R>>

  /** Starts each run `gap` after the end of the one before. */
  scheduleWithFixedDelay<A, E, R = never>(
    work: Work<A, E, R, Names>,
    gap: Duration.Input,
    options?: PeriodicOptions
  ): Effect.Effect<TaskHandle<never, NoInfer<E> | PoolError>, RejectedError, NoInfer<R>>

  /**
   * Runs the work, then again as `schedule` says, like `Effect.repeat`; the handle gives the schedule's
   * last output. The schedule's input is the run's result, or undefined if there was none.
   */
  repeat<A, E, Out, R = never, E2 = never, R2 = never>(
    work: Work<A, E, R, Names>,
    schedule: Schedule.Schedule<Out, NoInfer<A | PA> | undefined, E2, R2>,
    options?: PeriodicOptions & {
      /** False waits for the schedule before the first run too, as a cron job should. The default is true. */
      readonly immediate?: boolean | undefined
    }
  ): Effect.Effect<NoInfer<TaskHandle<Out, E | E2 | PoolError>>, RejectedError, NoInfer<R | R2>>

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

type SuccessOf<W> = W extends Task.Call<infer A, unknown> ? A : Effect.Success<W>
type ErrorOf<W> = W extends Task.Call<unknown, infer E> ? E : Effect.Error<W>
type ServicesOf<W> = W extends Task.Call ? never : Effect.Services<W>

/** What becomes of a task that finds no room. It may give the caller an `A` or an `E`, and needs `R`. */
export interface RejectionPolicy<out A = never, out E = never, out R = never> {
  readonly "~effect-executor/RejectionPolicy": { readonly result: A; readonly error: E; readonly services: R }
  readonly name: string
}

/** What the outcomes of a `Rejection` give. Return it from the policy, so that its types reach the caller. */
export interface Outcome<out A = never, out E = never> {
  readonly "~effect-executor/Outcome": { readonly result: A; readonly error: E }
}

/**
 * A task that found no room, and what can be done about it. The first outcome to take effect decides;
 * later ones do nothing. After shutdown each of them refuses with `ShutDown`.
 */
export interface Rejection {
  /** `Saturated` or `ShutDown`. */
  readonly reason: RejectedError["reason"]
  readonly work: TaskHandle["work"]
  /** The pool as it is now. */
  readonly stats: Stats
  readonly executor: Operations

  /** Fails the submission with `RejectedError`. */
  readonly abort: Effect.Effect<never, RejectedError>
  /** Runs the task in the submitter's fiber. */
  readonly callerRuns: Effect.Effect<Outcome, RejectedError>
  /** Fails the task's handle with `Discarded`. */
  readonly discard: Effect.Effect<Outcome>
  /** Fails the longest waiting task with `Discarded`, and queues this one. */
  readonly discardOldest: Effect.Effect<Outcome, RejectedError>
  /** Waits for room. */
  wait(options?: { readonly timeout?: Duration.Input | undefined }): Effect.Effect<Outcome, RejectedError>
  /** Raises `maxSize`, as far as `limit`, and starts a worker. */
  grow(options: { readonly limit: number }): Effect.Effect<Outcome, RejectedError>
  /** Submits the task to another executor. */
  forward<A, E, Names extends string>(
    executor: Operations<A, E, Names>
  ): Effect.Effect<Outcome<A, E>, E | RejectedError>
  /** Runs `effect` in the submitter's fiber, and makes its result the task's. */
  fallback<A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<Outcome<A, E>, RejectedError, R>
  /** Tries admission again, say after `configure`, and gives whether the task is now placed. */
  readonly retry: Effect.Effect<boolean, RejectedError>
}
