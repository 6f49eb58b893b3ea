import * as Context from "effect/Context"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import { Task, TaskSet } from "effect-executor"

export class Name extends Context.Service<Name, string>()("Name") {}

export const name = Task.make("name", { success: Schema.String, run: () => Name })

export const first = TaskSet.make(import.meta.url, [name], { layer: Layer.succeed(Name, "first") })
export const second = TaskSet.make(import.meta.url, [name], {
  layer: Layer.succeed(Name, await Promise.resolve("second"))
})
