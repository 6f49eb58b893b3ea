/**
 * The options of `BullMQ.workers` and `BullMQ.node`, once they are checked. Durations are in milliseconds.
 */
import type { TaskSetDefinition } from "../task/task.ts"
import type { Address } from "./address.ts"

export interface SharedSettings {
  readonly set: TaskSetDefinition
  readonly address: Address
  readonly queue: string
  readonly startTimeout: number
  readonly maxMessageSize: number
}

export interface SubmitterSettings extends SharedSettings {
  readonly data: unknown
  readonly cancelGrace: number
  readonly keepResults: number
}

export interface NodeSettings extends SharedSettings {
  readonly lockDuration: number
  readonly maxAttempts: number
  readonly shutdownTimeout: number
}
