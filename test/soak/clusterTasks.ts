// The cluster soak's task. Run as a program, with the store's URL and the ledger's path, this file is a node.
import { Effect, Layer, Logger, Schema } from "effect"
import { appendFileSync } from "node:fs"
import * as BullMQ from "../../src/BullMQ.ts"
import { Executor, Task, TaskSet, Workers } from "../../src/index.ts"

export const queue = "soak"

export class Refused extends Schema.TaggedError<Refused>()("Refused", { id: Schema.Number }) {}

export const answerTo = (id: number, size: number) => `${id}`.padEnd(size, ".")

export const step = Task.make("step", {
  payload: Schema.Struct({ id: Schema.Number, millis: Schema.Number, size: Schema.Number, fails: Schema.Boolean }),
  success: Schema.String,
  error: Refused,
  run: Effect.fnUntraced(function* ({ fails, id, millis, size }) {
    if (millis > 0) yield* Effect.sleep(millis)
    appendFileSync(process.argv[3], `${id}\n`)
    return fails ? yield* new Refused({ id }) : answerTo(id, size)
  })
})

const tasks = TaskSet.make(import.meta.url, [step])
export default tasks

if (process.argv[1] === import.meta.filename) {
  process.on("disconnect", () => process.exit())
  BullMQ.node(tasks, {
    queue,
    connection: process.argv[2],
    lockDuration: 6000,
    maxAttempts: 10,
    startTimeout: "2 minutes"
  }).pipe(
    Layer.provide(Executor.layer({ coreSize: 16, workers: Workers.fibers(tasks) })),
    Layer.launch,
    Effect.provide(Logger.layer([])),
    Effect.runPromise
  )
}
