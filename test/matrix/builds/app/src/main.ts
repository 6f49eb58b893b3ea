import { Workers } from "effect-executor"
import { greetFrom } from "./pools"
import { runOn } from "./runOn"
import tasks, { trace } from "./tasks"

console.log("main starts")

export const done = greetFrom(["fibers", "threads", "processes"]).then(async (lines) => {
  console.log(lines)
  console.log(/tasks\.ts:\d+/.exec(await runOn(Workers.threads(tasks), trace()))?.[0])
})
