import * as BrowserRuntime from "@effect/platform-browser/BrowserRuntime"
import * as BrowserWorkerRunner from "@effect/platform-browser/BrowserWorkerRunner"
import * as Layer from "effect/Layer"
import { TaskSet } from "effect-executor"
import tasks from "../tasks"

TaskSet.layerRunner(tasks).pipe(Layer.provide(BrowserWorkerRunner.layer), Layer.launch, BrowserRuntime.runMain)
