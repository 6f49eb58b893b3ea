import { isMainThread } from "node:worker_threads"
import { Effect, Schema } from "effect"
import { Task, TaskSet } from "../../src/index.ts"

const pause = () => isMainThread || Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10) === "timed-out"

/** All its time on a thread passes before its body is entered. */
export const slowToRead = Task.make("slowToRead", {
  payload: Schema.Number.check(Schema.makeFilter(pause)),
  run: () => Effect.void
})

export default TaskSet.make(import.meta.url, [slowToRead])
