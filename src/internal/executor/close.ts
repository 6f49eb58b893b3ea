import * as Effect from "effect/Effect"
import { stoppingGrace } from "../pool/background.ts"
import {
  dueAt,
  cancelAll,
  isInCaller,
  jobsInCallers,
  failAllWaiting,
  shutdown,
  shutdownNow
} from "../pool/lifecycle.ts"
import type { Pool } from "../pool/pool.ts"
import { awaitCondition, isTerminated } from "./waiting.ts"

/**
 * What closing the scope does: `shutdown`, up to `shutdownTimeout` of draining, then `shutdownNow`. Those two
 * leave alone a task that runs in its caller, as in the JDK. Nothing may outlive the scope, so this does not.
 */
export const close = (pool: Pool): Effect.Effect<void> =>
  Effect.suspend(() => {
    const { timers } = pool
    const deadline = timers.now() + pool.fixed.shutdownTimeout
    let hasGivenUp = false
    let timer = timers.at(deadline, () => {
      shutdownNow(pool)
      cancelAll(pool, jobsInCallers(pool))
      timer = timers.after(stoppingGrace, () => (hasGivenUp = true))
    })
    pool.change(() => {
      shutdown(pool)
      // Waiting for a periodic job, or for a task due after the deadline, could only end in `shutdownNow`.
      for (const stop of pool.periodic) stop()
      const tooLate = [...pool.delayed].filter((job) => dueAt(job) > deadline)
      failAllWaiting(pool, tooLate)
    })
    return Effect.map(
      awaitCondition(pool, () => isTerminated(pool) && (hasGivenUp || !pool.withFibers.some(isInCaller))),
      () => timers.remove(timer)
    )
  })
