import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as NodeWorkerRunner from "@effect/platform-node/NodeWorkerRunner"
import * as Layer from "effect/Layer"
import { TaskSet } from "effect-executor"
import tasks from "../tasks"

TaskSet.layerRunner(tasks).pipe(Layer.provide(NodeWorkerRunner.layer), Layer.launch, NodeRuntime.runMain)
