// A node process. It says when it is pulling, and drains on SIGTERM.
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as BullMQ from "../../src/BullMQ.ts"
import { Executor, Workers } from "../../src/index.ts"
import tasks from "../fixtures/tasks.ts"

const { coreSize = 2, journal, kind = "fibers", name = "node", ...options } = JSON.parse(process.argv[2])

BullMQ.node(tasks, options).pipe(
  Layer.provide(
    Executor.layer({ name, coreSize, workers: Workers[kind](tasks, { data: { journal }, cancelGrace: 200 }) })
  ),
  Layer.tap(() => Effect.sync(() => process.stdout.write("pulling\n"))),
  Layer.launch,
  NodeRuntime.runMain
)
