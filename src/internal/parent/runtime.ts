/**
 * What `#platform/parent` gives the pool, on whichever runtime this is: `ownWorkers` and `loadAdopt`.
 */
import type * as Effect from "effect/Effect"
import type * as Worker from "effect/workers/Worker"
import type { InvalidOptionsError } from "../../errors.ts"
import type { Hello } from "../runtime/greeting.ts"
import type { Child, WorkerExit, Launcher, Plan } from "./child.ts"

export type WorkerKind = "threads" | "processes"

/** A worker that has just been made, and what Effect's platform does not do for it. */
export interface Spawned extends Pick<Child, "transport" | "claims" | "whyNoLookAhead" | "kill" | "unref"> {
  /** The runtime's own `Worker` or `ChildProcess`. */
  readonly native: object
  readonly hello: Hello
  /** What is moved to the worker with `hello`. */
  readonly transfers: ReadonlyArray<unknown>
  /** Resolves once it has gone and everything it sent can be read. */
  readonly gone: Promise<WorkerExit>
  /** The cause of its end, given that of the platform's error. */
  causeOf(reported: unknown): unknown
  /** Frees what the claims use, once the pool has stopped asking them. */
  release?(): void
}

/** Takes charge of what the application's `Spawner` gave. It throws if that is no worker that a pool can use. */
export type Adopt = (native: object, plan: Plan) => Spawned

/** What `Workers.threads` and `Workers.processes` need. */
export interface OwnWorkers extends Pick<Launcher, "print"> {
  /** Fails with an error that says what to install. */
  readonly platform: Effect.Effect<Worker.WorkerPlatform["Service"], InvalidOptionsError>
  /** Why no worker of this kind can run the module at `url` here, if none can. */
  whyUnavailable(kind: WorkerKind, url: string): string | undefined
  isMainProgram(url: string): boolean
  /** Gives the function that makes a worker, which imports the module at `url`. */
  loadSpawn(kind: WorkerKind): Effect.Effect<(plan: Plan, url: string) => Spawned>
}
