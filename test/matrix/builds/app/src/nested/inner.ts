// oxlint-disable import/no-cycle
import { Effect, Schema } from "effect"
import { Task, TaskSet } from "effect-executor"
import { word } from "./outer"

export const name = Task.make("name", { success: Schema.String, run: () => Effect.succeed(word) })

export default TaskSet.make(import.meta.url, [name])
