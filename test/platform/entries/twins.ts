import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Task from "../../../src/Task.ts"
import * as TaskSet from "../../../src/TaskSet.ts"

export const ping = Task.make("ping", { run: () => Effect.void })

export const first = TaskSet.make(import.meta.url, [ping])
export const second = TaskSet.make(import.meta.url, [ping], { layer: Layer.empty })
