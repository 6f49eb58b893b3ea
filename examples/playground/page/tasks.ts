import * as Task from "effect-executor/Task"
import * as TaskSet from "effect-executor/TaskSet"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"

/** Holds its worker for this many milliseconds. */
export const work = Task.make("work", { payload: Schema.Number, run: (millis) => Effect.sleep(millis) })

export default TaskSet.make(import.meta.url, [work])
