/**
 * What an executor shows of itself. `Executor` exports these types.
 */
import type * as Duration from "effect/Duration"
import type { RejectedError } from "../../errors.ts"
import type { WorkerInfo } from "../options/workerInfo.ts"

/** A pool moves through these in order, and skips `stopping` unless `shutdownNow` is called. */
export type State = "running" | "shuttingDown" | "stopping" | "terminated"

/** A consistent snapshot of a pool. */
export interface Stats {
  readonly name: string
  readonly state: State
  readonly paused: boolean
  readonly coreSize: number
  readonly maxSize: number
  /** The most workers that may have tasks: `maxSize`, or what an adaptive pool has found. */
  readonly limit: number
  /** How many tasks one worker runs at once. */
  readonly concurrency: number
  readonly keepAlive: Duration.Duration
  readonly allowCoreTimeout: boolean
  readonly growth: "whenFull" | "eager" | "adaptive"
  readonly queueCapacity: number
  /** The name of the policy in force, such as `"abort"`. */
  readonly onRejected: string
  /** Workers, those still booting included. */
  readonly poolSize: number
  readonly largestPoolSize: number
  /** Tasks that have a worker. */
  readonly active: number
  /** Tasks that count against `queueCapacity`. */
  readonly queued: number
  /** Tasks whose `delay` has not passed, and periodic jobs between runs. */
  readonly delayed: number
  /** Every submission, whatever became of it. */
  readonly submitted: number
  /** Tasks that the workers never got: refused, dropped, expired, or left to the caller, a fallback or another pool. */
  readonly rejected: number
  /** The completed tasks that neither succeeded nor were cancelled. */
  readonly failed: number
  /** Tasks that a worker has finished with, whatever the outcome. */
  readonly completed: number
}

/** How a task that was started ended. */
export type TaskOutcome = "succeeded" | "failed" | "cancelled" | "timedOut" | "workerFailed"

/**
 * Something that happened in a pool. `task` is a handle's id, and `worker` is undefined when the
 * caller runs the task. `TaskWithdrawn` is a task cancelled before it started.
 */
export type Event = (
  | { readonly _tag: "TaskSubmitted"; readonly task: number; readonly name: string | undefined }
  | { readonly _tag: "TaskQueued"; readonly task: number }
  | { readonly _tag: "TaskRejected"; readonly task: number; readonly reason: RejectedError["reason"]["_tag"] }
  | { readonly _tag: "TaskWithdrawn"; readonly task: number }
  | { readonly _tag: "TaskStarted"; readonly task: number; readonly worker: WorkerInfo | undefined }
  | {
      readonly _tag: "TaskFinished"
      readonly task: number
      readonly worker: WorkerInfo | undefined
      readonly outcome: TaskOutcome
    }
  | { readonly _tag: "WorkerStarted"; readonly worker: WorkerInfo }
  | {
      readonly _tag: "WorkerStopped"
      readonly worker: WorkerInfo
      readonly reason: "retired" | "recycled" | "died" | "startFailed"
    }
  | { readonly _tag: "StateChanged"; readonly state: State }
) & {
  /** Rises by one with each event, so a gap shows how many a slow subscriber missed. */
  readonly sequence: number
  /** Milliseconds since the epoch, by Effect's `Clock`. */
  readonly time: number
}

/** An event before it is numbered and timed. */
export type EventBody<E = Event> = E extends Event ? Omit<E, "sequence" | "time"> : never
