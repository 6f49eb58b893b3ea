import { setLiveTimer } from "../runtime/liveTimer.ts"
import type { Pool } from "./pool.ts"

const isAtRest = ({ addressed, background, backlog, delayed, runState, withFibers, workers }: Pool): boolean =>
  runState.isRunning
    ? workers.active + backlog.size + withFibers.size + delayed.size + background.size === 0 && addressed.isEmpty
    : runState.name === "terminated"

/**
 * Under `allowExitOnIdle` neither a ready worker nor the pool's timer keeps the program alive. This does so in their
 * place, for as long as the pool has work or is shutting down.
 */
export const holdProgram = (pool: Pool): void => {
  if (isAtRest(pool)) {
    pool.releaseProgram?.()
    pool.releaseProgram = undefined
  } else pool.releaseProgram ??= setLiveTimer(Infinity, () => {})
}
