/**
 * What a runtime gives the pool: a way to start threads and one to start processes, behind one interface.
 * `#platform/parent` exports the `launchers` of whichever runtime this is.
 */
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Worker from "effect/workers/Worker"
import type { InvalidOptionsError } from "../../errors.ts"
import type { Claims } from "../channel/claims.ts"
import type { Link } from "../channel/link.ts"
import type { LaunchOptions } from "../pool/launchOptions.ts"

export type OutputName = "stdout" | "stderr"

export interface Ending {
  readonly code?: number | undefined
  readonly signal?: string | undefined
  readonly cause?: unknown
}

export interface Child {
  readonly link: Link
  readonly claims: Claims
  /** Asks it to release its layer and exit. */
  requestClose(): void
  kill(): void
  /** Lets the program end although this child will not. */
  abandon(): void
}

export interface Plan extends LaunchOptions {
  readonly name: string
  /** What the boot script is given. It must survive JSON. */
  readonly boot: object
  readonly cancelGrace: number
  readonly maxMemory: number
  /** Each takes a piece of the child's output. A child that is far ahead of the calls to `onRead` waits. */
  readonly readers: Readonly<Record<OutputName, ((bytes: Uint8Array, onRead: () => void) => void) | undefined>>
  /** Says that an option is not honoured as it was given. */
  warn(detail: string): void
  /** Called once, after the child has gone and everything it sent can be read. */
  onEnd(ending: Ending): void
}

/** The `layer` of an @effect/platform package's worker module. */
export type WorkerLayer = (spawn: () => never) => Layer.Layer<Worker.WorkerPlatform | Worker.Spawner>

export interface Launcher {
  /** False if a task that has been sent cannot be taken back, which rules out look-ahead. */
  readonly canRecall: boolean
  /** Why no worker of this kind can run the module at `url` here, if none can. */
  refusal(url: string): string | undefined
  isMainProgram(url: string): boolean
  /** Whether a start failed because the module, or one that it imports, could not be found or read. */
  isLoaderError(cause: unknown): boolean
  /** Fails with an error that says what to install. */
  readonly workerLayer: Effect.Effect<WorkerLayer, InvalidOptionsError>
  /** Writes to the program's own output. */
  print(name: OutputName, bytes: Uint8Array): void
  launch(plan: Plan): Child
}

export type Launchers = Readonly<Record<"threads" | "processes", Launcher>>
