import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { Task, TaskSet as Sets } from "effect-executor"
import { greeting } from "./lib/greeting"

export const greet = Task.make("greet", {
  payload: Schema.String,
  success: Schema.String,
  run: (name) => Effect.succeed(greeting(name))
})

export const trace = Task.make("trace", { success: Schema.String, run: () => Effect.succeed(new Error().stack!) })

export default Sets.make(import.meta.url, [greet, trace])
