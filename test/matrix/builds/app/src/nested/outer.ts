// oxlint-disable import/no-cycle
// A task that starts a pool of its own, on a module which imports this one in turn.
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { Task, TaskSet, Workers } from "effect-executor"
import { runOn } from "../runOn"
import inner, { name } from "./inner"

export const word = "inner"

export const delegate = Task.make("delegate", {
  success: Schema.String,
  run: () => Effect.promise(async () => `outer, ${await runOn(Workers.threads(inner), name())}`)
})

export default TaskSet.make(import.meta.url, [delegate])
