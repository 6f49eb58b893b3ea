// oxlint-disable import/no-cycle
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { Task, TaskSet } from "effect-executor"
import { word } from "./outer"

export const name = Task.make("name", { success: Schema.String, run: () => Effect.succeed(word) })

export default TaskSet.make(import.meta.url, [name])
