import * as Queue from "effect/Queue"
import * as Stream from "effect/Stream"
import type { Drain } from "../task.ts"
import type { Output } from "../pool/backend.ts"

/** Runs a stream on this thread into a task's output, as fast as that is read. */
export const drainInto =
  (output: Output): Drain =>
  (stream) =>
    Stream.runForEachArray(stream, (elements) => Queue.offerAll(output.queue, elements))
