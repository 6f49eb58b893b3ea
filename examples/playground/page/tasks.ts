import * as Task from "effect-executor/Task"
import * as TaskSet from "effect-executor/TaskSet"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"

/** Holds its worker for this many milliseconds. */
export const work = Task.make("work", { payload: Schema.Number, run: (millis) => Effect.sleep(millis) })

/** A worker builds its layer just before it takes tasks, so this line tells the page that it has finished starting. */
const layer = Layer.effectDiscard(Effect.logInfo("ready"))

export default TaskSet.make(import.meta.url, [work], { layer })
