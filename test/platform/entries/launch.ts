import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as NodeWorkerRunner from "@effect/platform-node/NodeWorkerRunner"
import * as Layer from "effect/Layer"
import * as TaskSet from "../../../src/TaskSet.ts"

export const launch = (set, around = Layer.empty) =>
  TaskSet.layerRunner(set).pipe(Layer.provide([NodeWorkerRunner.layer, around]), Layer.launch, NodeRuntime.runMain)
