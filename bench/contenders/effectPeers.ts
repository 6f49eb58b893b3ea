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
import { AsyncResource } from "node:async_hooks"
import { Worker } from "node:worker_threads"
import { type Contender, workerFile } from "../load.ts"
import { Compute } from "../workers/rpcGroup.ts"
import * as Work from "../workers/work.ts"
import { driveEffects, keep } from "./effects.ts"

/** Unless the work `yields`, it ends before the next caller runs: one task is in flight, and none ever waits. */
export const semaphore =
  (yields: boolean): Contender =>
  async ({ workers }) => {
    const permits = Semaphore.makeUnsafe(workers)
    return driveEffects({
      compute(job) {
        const work = Effect.sync(() => Work.compute(job))
        return permits.withPermit(yields ? Effect.andThen(Effect.yieldNow, work) : work)
      }
    })
  }

/**
 * The least that a pool of fibers can do for our promises: the caller waits and can be interrupted, and its work
 * is timed and runs in a fiber of its own, inside the caller's `AsyncLocalStorage`. It has no bound and no workers,
 * and takes only work that ends at once.
 */
export const bareFibers: Contender = async () => {
  let waiting: Array<() => void> = []
  const millis = new Float64Array(1)
  const startAll = (): void => {
    const batch = waiting
    waiting = []
    for (const start of batch) start()
  }
  return driveEffects({
    compute(job) {
      const work = Effect.sync(() => Work.compute(job))
      return Effect.callback((resume) => {
        const scope = new AsyncResource("task")
        const since = performance.now()
        let isCancelled = false
        const start = (): void => {
          if (isCancelled) return
          const exit = scope.runInAsyncScope(Effect.runFork, undefined, work).pollUnsafe()!
          millis[0] += performance.now() - since
          resume(exit)
        }
        if (waiting.push(start) === 1) setImmediate(startAll)
        return Effect.sync(() => void (isCancelled = true))
      })
    }
  })
}

/** What the caller's span costs by itself: the work is done in place. */
export const spanAlone: Contender = async () =>
  driveEffects({ compute: (job) => Effect.sync(() => Work.compute(job)).pipe(Effect.withSpan("request")) })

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
