/**
 * For Node, and for Deno, which has no platform package of its own.
 */
import * as NodeWorker from "@effect/platform-node/NodeWorker"
import * as Effect from "effect/Effect"
import * as Worker from "effect/workers/Worker"
import type { OwnWorkers } from "../../parent/runtime.ts"
import { ownWorkersOn } from "./ownWorkers.ts"

export { loadAdopt } from "./adopt.ts"

export const ownWorkers = (): OwnWorkers =>
  ownWorkersOn(Effect.provide(Worker.WorkerPlatform, NodeWorker.layerPlatform))
