/**
 * Bun's own platform takes only Web Workers, and `Workers.threads` and `Workers.processes` make Node's kinds. So
 * they use Node's platform, and do without a package where only Bun's is installed.
 */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import * as Worker from "effect/workers/Worker"
import * as WorkerError from "effect/workers/WorkerError"
import type { ChildProcess } from "node:child_process"
import type { EventEmitter } from "node:events"
import type * as Threads from "node:worker_threads"
import type { OwnWorkers } from "../../parent/runtime.ts"
import { ownWorkersOn } from "./ownWorkers.ts"

export { loadAdopt } from "./adopt.ts"

const withoutPackage = (): Worker.WorkerPlatform["Service"] =>
  Worker.makePlatform<Threads.Worker | ChildProcess>()({
    setup({ scope, worker }) {
      const postMessage = (message: object, transfers?: Array<Threads.Transferable>): unknown =>
        "postMessage" in worker ? worker.postMessage(message, transfers) : worker.send(message, () => {})
      const close = Effect.ignore(Effect.try(() => postMessage([1])))
      return Effect.as(Scope.addFinalizer(scope, close), { postMessage, events: worker as EventEmitter })
    },
    listen: ({ deferred, emit, port }) =>
      Effect.sync(() => {
        port.events.on("message", emit).on("error", (cause) => {
          const reason = new WorkerError.WorkerReceiveError({ message: "The worker has failed", cause })
          Deferred.doneUnsafe(deferred, new WorkerError.WorkerError({ reason }))
        })
      })
  })

const loadPlatform = async (): Promise<OwnWorkers["platform"]> => {
  try {
    return Effect.provide(Worker.WorkerPlatform, (await import("@effect/platform-node/NodeWorker")).layerPlatform)
  } catch {
    return Effect.sync(withoutPackage)
  }
}

export const ownWorkers = (): OwnWorkers => ownWorkersOn(Effect.flatten(Effect.promise(loadPlatform)))
