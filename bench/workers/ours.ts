import * as Task from "effect-executor/Task"
import * as TaskSet from "effect-executor/TaskSet"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Work from "./work.ts"

const Job = Schema.Struct({ n: Schema.Number, rounds: Schema.Number })

export const compute = Task.make("compute", {
  payload: Job,
  success: Schema.Number,
  run: (job) => Effect.succeed(Work.compute(job))
})

export const wait = Task.make("wait", {
  payload: Schema.Number,
  success: Schema.Number,
  run: (millis) => Effect.as(Effect.sleep(millis), millis)
})

export const waitThenCompute = Task.make("waitThenCompute", {
  payload: Job,
  success: Schema.Number,
  run: (job) => Effect.map(Effect.sleep(Work.waitMillis), () => Work.compute(job))
})

export default TaskSet.make(import.meta.url, [compute, wait, waitThenCompute])
