import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"
import type { ExecutionError } from "../../errors.ts"
import type { Worker } from "../pool/job.ts"
import { recallOffers } from "../pool/offers.ts"
import type { Pool } from "../pool/pool.ts"
import { awaitCondition, fromOutside } from "./waiting.ts"

/** Stops at a successor that cannot start, so that a bad deploy costs one worker and not all of them. */
const replace = (pool: Pool, worker: Worker): Effect.Effect<void, ExecutionError> =>
  Effect.suspend(() => {
    if (worker.isGone || !pool.runState.isRunning) return Effect.void
    const failure = pool.startFailures.last
    pool.workers.seal(worker, "recycled")
    recallOffers(pool, worker)
    pool.commit()
    return Effect.flatMap(
      awaitCondition(pool, () => worker.isGone && pool.successors.size === 0),
      () => (pool.startFailures.last === failure ? Effect.void : Effect.fail(pool.startFailures.last!))
    )
  })

/** Replaces the workers that exist now, one at a time and the least busy first. */
export const recycle = (pool: Pool): Effect.Effect<void, ExecutionError> => {
  const all = Effect.suspend(() => {
    const workers = [...pool.workers.values()].sort((a, b) => a.jobs.length - b.jobs.length)
    return Effect.forEach(workers, (worker) => replace(pool, worker), { discard: true })
  })
  return fromOutside(pool, "recycle", Semaphore.makeUnsafe(1).withPermit(all))
}
