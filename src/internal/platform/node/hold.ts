import * as NodeWorker from "@effect/platform-node/NodeWorker"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Worker from "effect/workers/Worker"
import type { EventEmitter } from "node:events"
import { onLiveClock } from "../../liveClock.ts"
import type { Child } from "../../parent/child.ts"

/**
 * Holds a child as an Effect platform worker. Interrupting this asks the child to close, and kills it
 * if that takes longer than `closeTimeout`. Tasks do not travel this way, but over the child's `Link`.
 */
export const hold = ({ native }: Child, closeTimeout: number): Effect.Effect<void> => {
  // The platform reads any message as one of its own, and throws on some. Only its greeting gets through.
  const emitter: EventEmitter = native
  const subscribe = emitter.on.bind(emitter)
  emitter.on = (event, listener) =>
    event === "messageerror"
      ? emitter
      : subscribe(
          event,
          event === "message" ? (message) => Array.isArray(message) && message[0] === 0 && listener(message) : listener
        )
  return Worker.WorkerPlatform.use((platform) => platform.spawn(0)).pipe(
    Effect.flatMap((worker) => worker.run(() => Effect.void)),
    Effect.provide(
      NodeWorker.layer(() => native),
      { local: true }
    ),
    Effect.provideService(Worker.CloseTimeout, Duration.millis(closeTimeout)),
    onLiveClock,
    Effect.ignore
  )
}
