/**
 * The one interface between the pool and its workers, whatever they are made of.
 */
import type * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Queue from "effect/Queue"
import type { ExecutionError, InvalidOptionsError } from "../../errors.ts"
import type { LaunchOptions, Spawn } from "../options/launch.ts"
import type { WorkerInfo } from "../options/workerInfo.ts"
import type { AsyncScope } from "../runtime/asyncScope.ts"

export type AnyExit = Exit.Exit<unknown, unknown>

/** Where a streaming task's elements wait for their reader. */
export interface StreamOutput {
  readonly queue: Queue.Queue<unknown, unknown>
  /** Set by the worker, whose `Outlet` waits to hear of this. */
  onRead: ((count: number) => void) | undefined
}

/** A task, as a worker sees it. */
export interface Assignment {
  readonly work: unknown
  /** The submitter's services, span and log annotations. */
  readonly context: Context.Context<never>
  /** The submitter's `AsyncLocalStorage`. Whatever runs on this thread for the task runs inside it. */
  readonly asyncScope: AsyncScope
  readonly priority: number
  /** In milliseconds, or `Infinity`. */
  readonly timeout: number
  /**
   * The last moment at which the task may start, by this thread's `performance.now()`, or `Infinity`. A
   * worker that comes to it later answers `Supervisor.declined`: this thread may be too busy to take it back.
   */
  readonly startBy: number
  readonly output: StreamOutput | undefined
  /** Whether the pool needs to hear `Supervisor.began`. It does for every task with a `timeout` or a `startBy`. */
  readonly isWatched: boolean
  /** Whether nobody waits for the outcome, as under `execute`. */
  readonly isForgotten: boolean
  /** Whether another task starts once this one is reported finished, and must not overlap it: a key, or a periodic run. */
  readonly isExclusive: boolean
  /** False while it is only on offer, and once it is over. */
  readonly holdsPlace: boolean
  /** Belongs to the worker that holds the assignment. */
  ticket: number
}

/** Describes a failure of the pool's own. */
export type Fail = (reason: ExecutionError["reason"], detail: string) => ExecutionError

/**
 * The pool's side of one worker. These calls resume fibers inline, so make them with the worker's own
 * state in order, and never from inside a method of `Runner`.
 *
 * A worker has `Backend.concurrency` places. It starts tasks in the order they were sent, by `start` or
 * `offer`, whenever a place is free. So when a place comes free, by `finished`, `declined` or a `recall`,
 * the first offer takes it without a word from either side.
 */
export interface Supervisor {
  readonly info: WorkerInfo
  readonly launch: LaunchOptions
  /** The tasks that hold the worker's places, oldest first. One may be in a hook, and not with the worker. */
  readonly assignments: ReadonlyArray<Assignment>
  /** How many tasks are on offer behind them. */
  readonly offered: number
  /** The worker has booted. */
  ready(runner: Runner): void
  /** The task's body has been entered. */
  began(assignment: Assignment): void
  /**
   * The task is over. A worker with a thread of its own says how many `millis` it ran and, if it is watched,
   * when it ended by this thread's `performance.now()`. A result that was in time then beats a late timer.
   */
  finished(assignment: Assignment, exit: AnyExit, millis?: number, endedAt?: number): void
  /** The worker has claimed the task, and will never start it: its `startBy` had passed, or it was being stopped. */
  declined(assignment: Assignment): void
  /**
   * The worker claims no more tasks, so the pool takes back all that are unclaimed, and recycles it once
   * the rest have finished. Call it just before a `finished`, or at any time while tasks are running.
   */
  spent(): void
  /** Asks for offers, until `depth` of them are out. Only a worker whose places are all taken gets any. */
  refill(depth: number): void
  /** Tasks are stuck behind a long one: take back all that are unclaimed, for other workers. */
  stalled(): void
  /** The worker has died or, before `ready`, has failed to start. `isFinal` rules out trying again for the queue. */
  lost(error: ExecutionError, isFinal?: boolean): void
}

/**
 * How a task went to its worker. It is `committed` if it can never be taken back, as when its buffers were moved,
 * and then counts as started. An `Exit` is the failure that kept it from being sent.
 */
export type Sending = undefined | "committed" | AnyExit

/** A booted worker. Its methods run no user code and make no call to the `Supervisor`. */
export interface Runner {
  /** Starts the task in a free place. */
  start(assignment: Assignment): Sending
  /** Lines the task up behind those that hold the places. False if it cannot wait there. */
  offer?(assignment: Assignment): boolean
  /** A fiber cannot be killed, so stopping one of its tasks is no danger to the others. */
  readonly isUnkillable?: boolean
  /** False ends a `refill` early. */
  readonly wantsOffers?: boolean
  /** Takes a task back. True only if its body has not started and now never will. */
  recall(assignment: Assignment): boolean
  /**
   * Stops a task that could not be recalled. `Supervisor.finished` or `Supervisor.lost` must follow. The pool
   * has taken back the worker's unclaimed tasks, and sends it no more until then, since it may have to be killed.
   */
  interrupt(assignment: Assignment): void
}

/** The workers of one pool. */
export interface Backend {
  /** A worker takes no thread or process of its own. */
  readonly isLight?: boolean
  /** How many tasks one worker runs at once. The default is 1. */
  readonly concurrency?: number
  /**
   * A worker only stands for a task in a shared queue. It enforces `timeout` itself, since only it knows when the
   * task is running, and `maxWait` ends when it has the task.
   */
  readonly isSharedQueue?: boolean
  /** A ready worker does not keep the program alive, so the pool must while it has work. */
  readonly allowsExitOnIdle?: boolean
  /** Why this work can never run here, if it cannot. */
  whyUnrunnable(work: unknown, isStream: boolean): string | undefined
  /**
   * The life of one worker, as a fiber that the pool interrupts to retire it. It ends only once the
   * worker is gone. A failure counts as `Supervisor.lost`.
   */
  serve(supervisor: Supervisor): Effect.Effect<unknown, unknown>
  /** The task's Effect, for the submitter's own fiber. */
  runInCaller(assignment: Assignment): Effect.Effect<unknown, unknown>
  /** Releases what the workers shared, after the last one is gone. */
  readonly close: Effect.Effect<void>
}

/** What a backend knows of its pool. */
export interface Host {
  readonly fail: Fail
  /** Logs a warning under the pool's name, once for each `topic`. `detail` follows the name. Not for a method of `Runner`. */
  readonly warn: (topic: string, detail: string) => void
  /** Completes when `shutdownNow` is called: from then on nothing may take long. */
  readonly stopping: Effect.Effect<void>
}

/**
 * The `workers` option of an executor. `Names` are the tasks that they know, or `string` if they take any work.
 * `Provided` are the services that they give a task call, or `unknown` if that is all it needs. `R` are the
 * services that the executor must be built with.
 */
export interface Workers<out Names extends string = string, out Provided = unknown, out R = never> {
  readonly "~effect-executor/Workers": { readonly names: Names; readonly provided: Provided; readonly services: R }
}

export const WorkersTypeId = "~effect-executor/Workers"

export interface WorkersDefinition {
  readonly spawn: Spawn | undefined
  /** Runs with the services that the executor was built with. */
  readonly open: (host: Host) => Effect.Effect<Backend, InvalidOptionsError>
}

/** Wraps a definition as a public `Workers`, whose type parameter exists only for the compiler. */
export const defineWorkers = (definition: WorkersDefinition): { readonly [WorkersTypeId]: never } => ({
  [WorkersTypeId]: definition as never
})
