/**
 * The one interface between the pool and its workers, whatever they are made of.
 */
import type * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Queue from "effect/Queue"
import type { ExecutionError, InvalidOptionsError } from "../../errors.ts"
import type { WorkerInfo } from "../observed.ts"
import type { LaunchOptions, Spawn } from "./launchOptions.ts"

export type AnyExit = Exit.Exit<unknown, unknown>

/** How many elements a streaming task may be ahead of its reader. */
export const streamWindow = 16

/** Where a streaming task's elements wait for their reader. */
export interface Output {
  readonly queue: Queue.Queue<unknown, unknown>
  /** Set by a worker that must be told when elements have been read. */
  onRead: ((count: number) => void) | undefined
}

/** A task, as a worker sees it. */
export interface Assignment {
  readonly work: unknown
  /** The submitter's services, span and log annotations. */
  readonly context: Context.Context<never>
  readonly priority: number
  /** In milliseconds, or `Infinity`. */
  readonly timeout: number
  readonly output: Output | undefined
  /** Whether the pool needs to hear `Seat.began`. */
  readonly isWatched: boolean
  /** Belongs to the worker that holds the assignment. */
  ticket: number
}

/** Describes a failure of the pool's own. */
export type Fail = (reason: ExecutionError["reason"], detail: string) => ExecutionError

/**
 * The pool's side of one worker. These calls resume fibers inline, so make them with the worker's own
 * state in order, and never from inside a method of `Runner`.
 */
export interface Seat {
  readonly info: WorkerInfo
  readonly launch: LaunchOptions
  /** The task that the worker is running, or is just about to. */
  readonly current: Assignment | undefined
  /** How many tasks are on offer behind it. */
  readonly offered: number
  /** The worker has booted. */
  ready(runner: Runner): void
  /** The current task's body has been entered. */
  began(): void
  /** The current task is over, after `millis` if the worker measured that. The first offer becomes current. */
  finished(exit: AnyExit, millis?: number): void
  /** Asks for recycling once the current task has finished. */
  spent(): void
  /** Asks for offers, until `depth` of them are out. */
  refill(depth: number): void
  /** The offers are stuck behind a long task: take them back. */
  stalled(): void
  /** The worker has died or, before `ready`, has failed to start. `isFinal` rules out trying again for the queue. */
  lost(error: ExecutionError, isFinal?: boolean): void
}

/** A booted worker. Its methods run no user code and make no call to the `Seat`. */
export interface Runner {
  /** Starts the task, or gives the failure that keeps it from being sent. */
  start(assignment: Assignment): AnyExit | undefined
  /** Lines the task up behind the current one. False if it cannot wait there. */
  offer?(assignment: Assignment): boolean
  /** False ends a `refill` early. */
  readonly wantsOffers?: boolean
  /** Takes a task back. True only if its body has not started and now never will. */
  recall(assignment: Assignment): boolean
  /** Stops a task that could not be recalled. `Seat.finished` or `Seat.lost` must follow. */
  interrupt(assignment: Assignment): void
}

/** The workers of one pool. */
export interface Backend {
  /** The workers enforce `timeout` themselves, because only they know when a task is running. */
  readonly keepsTimeouts?: boolean
  /** Why this work can never run here, if it cannot. */
  refusal(work: unknown, isStream: boolean): string | undefined
  /**
   * The life of one worker, as a fiber that the pool interrupts to retire it. It ends only once the
   * worker is gone. A failure counts as `Seat.lost`.
   */
  serve(seat: Seat): Effect.Effect<unknown, unknown>
  /** The task's Effect, for the submitter's own fiber. */
  runInCaller(assignment: Assignment): Effect.Effect<unknown, unknown>
  /** Releases what the workers shared, after the last one is gone. */
  readonly close: Effect.Effect<void>
}

/** What a backend knows of its pool. */
export interface Host {
  readonly fail: Fail
  /** Completes when `shutdownNow` is called: from then on nothing may take long. */
  readonly stopping: Effect.Effect<void>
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
