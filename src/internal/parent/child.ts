/**
 * A thread or process as the pool sees it, and what starts one.
 */
import type * as Effect from "effect/Effect"
import type { Claims } from "../channel/claims.ts"
import type { Transport } from "../channel/transport.ts"
import type { LaunchOptions } from "../options/launch.ts"

export type OutputName = "stdout" | "stderr"

export interface WorkerExit {
  readonly code?: number | undefined
  readonly signal?: string | undefined
  readonly cause?: unknown
}

export interface Child {
  readonly transport: Transport
  readonly claims: Claims
  /** Why no task may wait in this child behind another, if none may. */
  readonly whyNoLookAhead?: string | undefined
  /** What to try, after a start that failed with `cause`. */
  adviceOn?(cause: unknown): string | undefined
  /** Asks it to release its layer and exit. */
  requestClose(): void
  kill(): void
  /** Lets the program end while this child lives. */
  unref(): void
}

export interface Plan extends LaunchOptions {
  readonly id: number
  readonly name: string
  readonly cancelGrace: number
  readonly maxMemory: number
  /** The start-up data of a plain module. */
  readonly workerData?: unknown
  /** Each takes a piece of the child's output. A child that is far ahead of the calls to `onRead` waits. */
  readonly readers: Readonly<Record<OutputName, ((bytes: Uint8Array, onRead: () => void) => void) | undefined>>
  /** Says that an option is not honoured as it was given. */
  warn(detail: string): void
  /** Called once, after the child has gone and everything it sent can be read. */
  onEnd(exit: WorkerExit): void
}

export interface Launcher {
  /** The module that the workers load, unless only the application knows it. */
  readonly module?: string
  /** Writes to the program's own output. */
  print(name: OutputName, bytes: Uint8Array): void
  /** Gives the function that starts a worker. It may first have to load the code for that. */
  readonly load: Effect.Effect<(plan: Plan) => Child>
}
