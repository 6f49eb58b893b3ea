import { Effect, Option, Schema } from "effect"
import { Task, TaskSet } from "effect-executor"
import { isMainThread } from "node:worker_threads"

export const greet = Task.make("greet", {
  payload: Schema.Option(Schema.String),
  success: Schema.Struct({ text: Schema.String, pid: Schema.Number, isMainThread: Schema.Boolean }),
  run: (name) =>
    Effect.succeed({ text: `hello ${Option.getOrElse(name, () => "nobody")}`, pid: process.pid, isMainThread })
})

export default TaskSet.make(import.meta.url, [greet])
