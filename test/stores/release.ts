// Run in a copy of some release's source, as a node or as a submitter. It uses only what the first release had.
import { Effect, Layer, Schema } from "effect"
import * as BullMQ from "./src/BullMQ.ts"
import { Executor, Task, TaskSet, Workers } from "./src/index.ts"

const { release, role, hasNewTask, ...options } = JSON.parse(process.argv[2])

const run = Effect.fnUntraced(function* ({ fails, id, millis, size }) {
  process.send({ started: id })
  yield* Effect.onInterrupt(Effect.sleep(millis), () => Effect.sync(() => process.send({ interrupted: id })))
  return fails ? yield* Effect.fail(`refused ${id}`) : { release, text: "x".repeat(size), attempt: yield* Task.attempt }
})
const schemas = {
  payload: Schema.Struct({ id: Schema.String, millis: Schema.Number, size: Schema.Number, fails: Schema.Boolean }),
  success: Schema.Struct({ release: Schema.String, text: Schema.String, attempt: Schema.Number }),
  error: Schema.String
}
const named = { work: Task.make("work", { ...schemas, run }), novel: Task.make("novel", { ...schemas, run }) }
const tasks = TaskSet.make(import.meta.url, hasNewTask ? [named.work, named.novel] : [named.work])

const node = Effect.suspend(() =>
  Layer.build(
    Layer.provide(BullMQ.node(tasks, options), Executor.layer({ coreSize: 2, workers: Workers.fibers(tasks) }))
  )
)

const submitter = Effect.gen(function* () {
  const executor = yield* Executor.make({ coreSize: 64, workers: BullMQ.workers(tasks, options) })
  const fibers = new Map()
  process.on("message", ({ request, way, name = "work", priority = 0, ...given }) => {
    const call = named[name]({ millis: 0, size: 0, fails: false, ...given })
    const ways = {
      run: () => executor.run(call, { priority }),
      handOff: () => BullMQ.handOff(executor, call),
      handOffWithId: () => BullMQ.handOff(executor, call, { id: given.id }),
      result: () => BullMQ.result(executor, named[name], given.id),
      cancel: () => Effect.sync(() => fibers.get(given.id).interruptUnsafe())
    }
    const answered = Effect.match(ways[way](), {
      onSuccess: (value) => process.send({ request, value }),
      onFailure: (error) => process.send({ request, value: { error: error.message ?? error } })
    })
    fibers.set(given.id, Effect.runFork(answered))
  })
})

process.on("disconnect", () => process.exit())
Effect.runPromise(
  Effect.scoped(
    Effect.all([role === "node" ? node : submitter, Effect.sync(() => process.send({ isUp: true })), Effect.never])
  )
)
