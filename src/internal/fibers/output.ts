import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import * as Semaphore from "effect/Semaphore"
import * as Stream from "effect/Stream"
import { type StreamOutput, streamWindow } from "../pool/backend.ts"
import type { Drain } from "../task/task.ts"

/** Runs a stream on this thread into a task's output, no further ahead of its reader than it would be on a worker. */
export const drainInto =
  (output: StreamOutput): Drain =>
  (stream) =>
    Effect.suspend(() => {
      const window = Semaphore.makeUnsafe(streamWindow)
      output.onRead = (count) => Effect.runFork(window.release(count))
      return Stream.runForEach(stream, (element) => Effect.andThen(window.take(1), Queue.offer(output.queue, element)))
    })
