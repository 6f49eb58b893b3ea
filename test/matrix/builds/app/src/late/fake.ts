import * as Layer from "effect/Layer"
import { TaskSet } from "effect-executor"
import { Name, name } from "./sets"

export default TaskSet.make(import.meta.url, [name], { layer: Layer.succeed(Name, "fake") })
