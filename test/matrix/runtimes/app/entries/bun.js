import * as BunRuntime from "@effect/platform-bun/BunRuntime"
import * as BunWorkerRunner from "@effect/platform-bun/BunWorkerRunner"
import { Layer } from "effect"
import { TaskSet } from "effect-executor"
import tasks from "../tasks.js"

TaskSet.layerRunner(tasks).pipe(Layer.provide(BunWorkerRunner.layer), Layer.launch, BunRuntime.runMain)
