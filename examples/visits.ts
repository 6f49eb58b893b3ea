import { Executor, Task, TaskSet } from "effect-executor"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"

/** Each worker has a map of its own, so the counts are right only if a user always comes to the same one. */
const counts = new Map<string, number>()

export const visit = Task.make("visit", {
  payload: Schema.String,
  success: Schema.Struct({ count: Schema.Int, worker: Schema.String }),
  run: (user) =>
    Effect.map(Executor.currentWorker, (worker) => {
      const count = (counts.get(user) ?? 0) + 1
      counts.set(user, count)
      return { count, worker: Option.getOrThrow(worker).name }
    })
})

export default TaskSet.make(import.meta.url, [visit])
