/**
 * What Effect itself has: `Semaphore`, the RPC worker pool and a platform worker.
 */
import * as NodeWorker from "@effect/platform-node/NodeWorker"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as RpcClient from "effect/rpc/RpcClient"
import * as Semaphore from "effect/Semaphore"
import * as Platform from "effect/workers/Worker"
import { Worker } from "node:worker_threads"
import { type Contender, workerFile } from "../load.ts"
import { Compute } from "../workers/rpcGroup.ts"
import * as Work from "../workers/work.ts"
import { driveEffects, keep } from "./effects.ts"

/** The work yields once, or it would end before the next caller ran, and none would ever wait. */
export const semaphore: Contender = async ({ workers }) => {
  const permits = Semaphore.makeUnsafe(workers)
  return driveEffects({
    compute: (job) => permits.withPermit(Effect.map(Effect.yieldNow, () => Work.compute(job)))
  })
}

export const rpc: Contender = ({ tasksPerWorker, workers }) =>
  keep(
    Effect.gen(function* () {
      const protocol = RpcClient.layerProtocolWorker({ size: workers, concurrency: tasksPerWorker })
      const context = yield* Layer.build(
        Layer.provide(
          protocol,
          NodeWorker.layer(() => new Worker(workerFile("rpc")))
        )
      )
      const client = yield* Effect.provideContext(RpcClient.make(Compute, { disableTracing: true }), context)
      return driveEffects({ compute: (job) => client.compute(job) })
    })
  )

/** One worker and one task at a time: the least that starting an Effect worker costs. */
export const platform: Contender = () =>
  keep(
    Effect.gen(function* () {
      const worker = yield* Platform.WorkerPlatform.use((platform) => platform.spawn<number, Work.Job>(0))
      let reply = Deferred.makeUnsafe<number>()
      yield* Effect.forkScoped(
        worker.run((result) => Deferred.succeed(reply, result)),
        { startImmediately: true }
      )
      return driveEffects({
        compute: (job) => Effect.andThen(worker.send(job), Deferred.await((reply = Deferred.makeUnsafe())))
      })
    }).pipe(Effect.provide(NodeWorker.layer(() => new Worker(workerFile("platform")))))
  )
