// node lifetime.js KIND WHAT [FILE]: how workers live and end with their parent.
import { Effect } from "effect"
import { Executor, Workers } from "effect-executor"
import { writeFileSync } from "node:fs"
import tasks, { chatter, held, slow, spin } from "./lifetimeTasks.js"

const [kind, what, file] = process.argv.slice(2)
const pool = Executor.make({ coreSize: 2, workers: Workers[kind](tasks) })

const programs = {
  chatter: (executor) => executor.execute(chatter()),
  pending: (executor) =>
    Effect.all([executor.execute(slow(), { delay: 300 }), executor.submit(slow(), { delay: "1 day" })]),
  spin: (executor) => Effect.andThen(executor.prestartAll, executor.run(spin())),
  interrupt(executor) {
    process.on("SIGINT", () => {
      console.log("parent was interrupted")
      writeFileSync(file, "")
    })
    return executor.run(held(file))
  }
}

Effect.runFork(Effect.scoped(Effect.flatMap(pool, programs[what])))
