import * as Task from "effect-executor/Task"
import * as TaskSet from "effect-executor/TaskSet"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Transferable from "effect/workers/Transferable"
import * as Work from "./work.ts"

export const compute = Task.make("compute", {
  payload: Schema.Struct({ n: Schema.Number, rounds: Schema.Number }),
  success: Schema.Number,
  run: (job) => Effect.succeed(Work.compute(job))
})

export const copy = Task.make("copy", {
  payload: Schema.Uint8Array,
  success: Schema.Uint8Array,
  run: (bytes) => Effect.succeed(Work.touch(bytes))
})

export const move = Task.make("move", {
  payload: Transferable.Uint8Array,
  success: Transferable.Uint8Array,
  run: (bytes) => Effect.succeed(Work.touch(bytes))
})

export const wait = Task.make("wait", {
  payload: Schema.Number,
  success: Schema.Number,
  run: (millis) => Effect.as(Effect.sleep(millis), millis)
})

export default TaskSet.make(import.meta.url, [compute, copy, move, wait])
