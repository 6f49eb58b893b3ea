/**
 * Jobs whose outcome is that of a fiber: a periodic job, and a task that has gone to another executor.
 */
import * as Effect from "effect/Effect"
import type { TaskHandle } from "../../TaskHandle.ts"
import { watchRun } from "../pool/deadlines.ts"
import type { Job, WithFiber } from "../pool/job.ts"
import type { Pool } from "../pool/pool.ts"
import { finalExit, markBegun, settle } from "../pool/settle.ts"
import { Handle } from "./handle.ts"
import { change } from "./waiting.ts"

/**
 * Makes the job's outcome that of `effect`, which starts uninterruptible once the change is whole, and is interrupted
 * if the job is stopped. `withdraw` says whether the job could still be kept from starting. Gives the job's new state.
 */
export const follow = (
  pool: Pool,
  job: Job,
  effect: Effect.Effect<unknown, unknown>,
  withdraw: () => boolean,
  onEnd?: () => void
): WithFiber => {
  const stop = pool.background.fork(effect, job, (exit) => {
    onEnd?.()
    if (job.exit === undefined) settle(pool, job, finalExit(pool, job, exit))
  })
  return {
    _tag: "Following",
    isInCaller: false,
    stop,
    withdraw() {
      const isBack = withdraw()
      if (isBack) stop()
      return isBack
    }
  }
}

/**
 * Lets the job follow the handle of another submission. `keepsDeadlines` is false if that one was given the
 * job's `maxWait` and `timeout`, which it is better placed to keep.
 */
export const followHandle = (pool: Pool, job: Job, handle: TaskHandle, keepsDeadlines: boolean): void => {
  pool.monitor.diverted(job)
  pool.keys.take(job)
  const begin = change(pool, () => {
    if (job.exit !== undefined) return
    markBegun(pool, job)
    if (keepsDeadlines) watchRun(pool, job)
  })
  const outcome = handle.started.pipe(
    Effect.andThen(begin),
    Effect.andThen(handle.join),
    Effect.interruptible,
    Effect.onInterrupt(() => handle.cancel)
  )
  job.become(
    follow(pool, job, outcome, () => Handle.withdrawFor(pool, handle)),
    pool.withFibers
  )
}
