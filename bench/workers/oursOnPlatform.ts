import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as NodeWorkerRunner from "@effect/platform-node/NodeWorkerRunner"
import * as TaskSet from "effect-executor/TaskSet"
import * as Layer from "effect/Layer"
import tasks from "./ours.ts"

TaskSet.layerRunner(tasks).pipe(Layer.provide(NodeWorkerRunner.layer), Layer.launch, NodeRuntime.runMain)
