import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import { verdict } from "../pool/dispatch.ts"
import type { Job } from "../pool/job.ts"
import type { Pool } from "../pool/pool.ts"
import { settle } from "../pool/settle.ts"

/**
 * Makes the job's outcome that of `effect`, which runs after the commit and is interrupted if the job
 * is cancelled. It starts uninterruptible, so that it can set up its clean-up first.
 */
export const follow = (
  pool: Pool,
  job: Job,
  context: Context.Context<never>,
  effect: Effect.Effect<unknown, unknown>,
  onEnd?: () => void
): void => {
  let fiber: Fiber.Fiber<unknown, unknown>
  job.state = "following"
  job.place = { interrupt: () => pool.defer(() => fiber.interruptUnsafe()) }
  pool.defer(() => {
    fiber = Effect.runForkWith(context)(effect, { uninterruptible: true })
    fiber.addObserver((exit) => {
      onEnd?.()
      settle(pool, job, verdict(pool, job, exit))
      pool.commit()
    })
  })
}
