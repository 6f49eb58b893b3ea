// Prints whether a pool refuses a task that has the name, Schemas, line and column of its own, but another file and body.
import { Executor, Task, TaskSet, Workers } from "effect-executor"
import * as Effect from "effect/Effect"
import { runInThisContext } from "node:vm"

const taskIn = (filename, body) =>
  runInThisContext(`(Task, Effect) => Task.make("a", { run: Effect.fnUntraced(function* () { ${body} }) })`, {
    filename
  })(Task, Effect)
const [own, other] = [
  ["own.js", ""],
  ["other.js", "yield* Effect.never"]
].map(([filename, body]) => taskIn(filename, body))

const workers = Workers.threads(TaskSet.make(new URL("./tasks.mjs", import.meta.url), [own]))
await Effect.flatMap(Executor.make({ workers }), (pool) => pool.submit(other(), { delay: "1 day" }))
  .pipe(Effect.scoped, Effect.runPromise)
  .catch((error) => console.log(error.message))
