import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Worker from "effect/workers/Worker"
import { onLiveClock } from "../liveClock.ts"
import type { WorkerLayer } from "./child.ts"

type Listener = (event: unknown) => void

/**
 * A child as the platform packages expect to find a worker. They read any message of the real one as their
 * own, and throw on some, whereas a task's dependencies may post what they like.
 */
export class WorkerHandle {
  /** A platform posts only its request to close: tasks travel over the child's `Link`. */
  readonly postMessage: () => void
  readonly terminate: () => void
  private readonly onGone = new Set<Listener>()

  constructor(requestClose: () => void, kill: () => void) {
    this.postMessage = requestClose
    this.terminate = kill
  }

  /** Node's platform listens for "exit", and Bun's for "close". */
  on(event: string, listener: Listener): void {
    if (event === "exit" || event === "close") this.onGone.add(listener)
  }

  addEventListener(event: string, listener: Listener): void {
    this.on(event, listener)
  }

  removeEventListener(_: string, listener: Listener): void {
    this.onGone.delete(listener)
  }

  markGone(): void {
    for (const listener of this.onGone) listener(0)
  }
}

/** Holds a child as an Effect platform worker. Interrupting this asks the child to close. */
export const hold = (layer: WorkerLayer, handle: WorkerHandle): Effect.Effect<void> =>
  Worker.WorkerPlatform.use((platform) => platform.spawn(0)).pipe(
    Effect.flatMap((worker) => worker.run(() => Effect.void)),
    Effect.provide(
      layer(() => handle as never),
      { local: true }
    ),
    // The browser's platform has no time limit of its own, so the caller keeps one for all.
    Effect.provideService(Worker.CloseTimeout, Duration.infinity),
    onLiveClock,
    Effect.ignore
  )
