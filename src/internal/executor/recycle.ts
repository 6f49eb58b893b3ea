import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"
import type { ExecutionError } from "../../errors.ts"
import type { Worker } from "../pool/job.ts"
import type { Pool } from "../pool/pool.ts"
import { reclaimOffers } from "../pool/reclaim.ts"
import { awaitCondition, fromOutside } from "./waiting.ts"

const isReplaced = ({ state }: Worker): boolean => state._tag === "Gone" && state.successor?.isBooting !== true

const startFailureOf = ({ state }: Worker): ExecutionError | undefined =>
  state._tag === "Gone" ? state.startFailure : undefined

/** Stops at a successor that cannot start, so that a bad deploy costs one worker and not all of them. */
const recycleOne = (pool: Pool, worker: Worker): Effect.Effect<void, ExecutionError> =>
  Effect.suspend(() => {
    if (worker.isGone || !pool.runState.isRunning) return Effect.void
    pool.change(() => {
      pool.workers.seal(worker, "recycled")
      // A task that has a place keeps it: back in the queue it could be shed or evicted.
      reclaimOffers(pool, worker)
    })
    return Effect.flatMap(
      awaitCondition(pool, () => isReplaced(worker)),
      () => {
        const successor = worker.state._tag === "Gone" ? worker.state.successor : undefined
        return (successor && startFailureOf(successor)) ?? Effect.void
      }
    )
  })

/** Replaces the workers that exist now, one at a time and the least busy first. */
export const recycle = (pool: Pool): Effect.Effect<void, ExecutionError> => {
  const all = Effect.suspend(() => {
    const workers = [...pool.workers.values()].sort((a, b) => a.jobs.length - b.jobs.length)
    return Effect.forEach(workers, (worker) => recycleOne(pool, worker), { discard: true })
  })
  return fromOutside(pool, "recycle", Semaphore.makeUnsafe(1).withPermit(all))
}
