import type * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import type { LaunchOptions } from "../options/launch.ts"
import type { WorkerInfo } from "../options/workerInfo.ts"
import type { TaskSetDefinition } from "../task/task.ts"
import type { WorkerKind } from "./runtime.ts"

/** Reads what one worker writes to its stdout or stderr. The stream ends when that worker does. */
export type OutputReader = (output: Stream.Stream<Uint8Array>, worker: WorkerInfo) => Effect.Effect<unknown, unknown>

/** The options of threads and processes, checked. Durations are in milliseconds. */
export interface WorkerSettings {
  readonly kind: WorkerKind
  readonly launch: LaunchOptions
  readonly set: TaskSetDefinition
  readonly data: unknown
  readonly startTimeout: number
  readonly cancelGrace: number
  readonly maxTasks: number
  readonly maxMemory: number
  readonly maxMessageSize: number
  readonly lookAhead: boolean
  /** False if it is on only by default, and so is dropped without a warning where it cannot work. */
  readonly wasLookAheadAskedFor: boolean
  readonly allowExitOnIdle: boolean
  readonly concurrency: number
  readonly stdout: OutputReader | undefined
  readonly stderr: OutputReader | undefined
}
