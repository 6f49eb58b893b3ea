/**
 * A node: run one on each machine, with the store's URL in STORE_URL.
 */
import { NodeRuntime } from "@effect/platform-node"
import { Config, Console, Effect, Layer } from "effect"
import { Executor, Workers } from "effect-executor"
import * as BullMQ from "effect-executor/BullMQ"
import tasks from "../tasks.ts"

const name = process.argv[2] ?? "node"

const Pool = Executor.layer({
  name,
  coreSize: 1,
  workers: Workers.threads(tasks),
  hooks: { afterExecute: ({ worker }) => Console.log(`${worker?.name} finished a task`) }
})

Effect.gen(function* () {
  const connection = yield* Config.Redacted("STORE_URL")
  yield* Layer.launch(Layer.provide(BullMQ.node(tasks, { queue: "primes", connection }), Pool))
}).pipe(NodeRuntime.runMain)
