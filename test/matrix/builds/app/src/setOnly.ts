import { Workers } from "effect-executor"
import { runOn } from "./runOn"
import tasks, { greet } from "./tasks"

export const done = runOn(Workers.threads(tasks), greet("threads")).then(console.log)
