// A node process. It says when it is pulling, and drains on SIGTERM. On SIGUSR2 it closes, and is left to exit by itself.
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as BullMQ from "../../../src/BullMQ.ts"
import { Executor, Workers } from "../../../src/index.ts"
import tasks from "../../fixtures/tasks.ts"

const { clockSkew = 0, coreSize = 2, journal, kind = "fibers", name = "node", ...options } = JSON.parse(process.argv[2])

const { now } = Date
Date.now = () => now() + clockSkew

BullMQ.node(tasks, options).pipe(
  Layer.provide(
    Executor.layer({ name, coreSize, workers: Workers[kind](tasks, { data: { journal }, cancelGrace: 200 }) })
  ),
  Layer.tap(() => Effect.sync(() => process.stdout.write("pulling\n"))),
  Layer.launch,
  Effect.raceFirst(Effect.callback((resume) => void process.once("SIGUSR2", () => resume(Effect.void)))),
  NodeRuntime.runMain
)
