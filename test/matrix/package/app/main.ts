import { Effect, Option } from "effect"
import { Executor, Workers } from "effect-executor"
import tasks, { greet } from "./tasks.ts"

console.log("main starts")

for (const workers of [Workers.threads(tasks), Workers.processes(tasks)]) {
  const pool = Executor.make({ coreSize: 1, workers })
  const answer = await Effect.runPromise(
    Effect.scoped(Effect.flatMap(pool, (executor) => executor.run(greet(Option.some("Ada")))))
  )
  console.log(
    `${answer.text} from ${answer.pid !== process.pid ? "a process" : answer.isMainThread ? "main" : "a thread"}`
  )
}
