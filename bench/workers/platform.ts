import * as NodeWorkerRunner from "@effect/platform-node/NodeWorkerRunner"
import * as Effect from "effect/Effect"
import * as WorkerRunner from "effect/workers/WorkerRunner"
import { compute, type Job } from "./work.ts"

WorkerRunner.WorkerRunnerPlatform.use((platform) => platform.start<number, Job>()).pipe(
  Effect.flatMap((runner) => runner.run((port, job) => runner.send(port, compute(job)))),
  Effect.provide(NodeWorkerRunner.layer),
  Effect.runFork
)
