/**
 * The transitions that `runState.ts` lists.
 */
import * as Effect from "effect/Effect"
import type { State } from "../observed.ts"
import { guarded } from "./hooks.ts"
import { shrink } from "./idleWorkers.ts"
import type { Job } from "./job.ts"
import { recallAllOffers } from "./offers.ts"
import type { Pool } from "./pool.ts"
import { abort, haltError, turnAway } from "./settle.ts"

const become = (pool: Pool, state: State): void => {
  pool.runState.become(state)
  pool.monitor.stateChanged(state)
  // Their policies look again, and are refused.
  for (const job of pool.waitingRoom.toArray()) if (!job.wasDelayed) pool.waitingRoom.leave(job)
  // These can be withdrawn only while they wait for room in another pool.
  refuseAll(pool, [...pool.inCallers])
}

/** Fails those of the jobs that have not started, and gives them. */
export const refuseAll = (pool: Pool, jobs: ReadonlyArray<Job>): Array<Job> => {
  if (jobs.length === 0) return []
  const error = pool.rejectedError("ShutDown")
  return jobs.filter((job) => turnAway(pool, job, error))
}

/** Refuses the jobs that have not started, which it gives, and interrupts the others. */
export const halt = (pool: Pool, jobs: ReadonlyArray<Job>): Array<Job> => {
  const unstarted = refuseAll(pool, jobs)
  const error = haltError(pool)
  for (const job of jobs) abort(pool, job, error)
  return unstarted
}

export const shutdown = (pool: Pool): void => {
  if (!pool.runState.isRunning) return
  become(pool, "shuttingDown")
  if (!pool.fixed.periodicAfterShutdown) for (const stop of pool.periodic) stop()
  if (pool.fixed.delayedAfterShutdown) return
  refuseAll(
    pool,
    [...pool.delayed.keys()].filter((job) => job.source !== "periodic")
  )
}

/** Gives the accepted jobs that had not started. */
export const shutdownNow = (pool: Pool): Array<Job> => {
  if (pool.runState.name === "stopping" || pool.runState.name === "terminated") return []
  become(pool, "stopping")
  // What stays on offer has been claimed: it is running, or its result is on the way.
  recallAllOffers(pool)
  const onWorkers = [...pool.workers.values()].flatMap(({ jobs }) => jobs)
  const unstarted = refuseAll(pool, [
    ...onWorkers,
    ...pool.pinned.toArray(),
    ...pool.backlog.toArray(),
    ...pool.inBackground,
    ...[...pool.delayed].sort(([a, x], [b, y]) => x.at - y.at || a.id - b.id).map(([job]) => job)
  ])
  // The newest first, or stopping one would put the unclaimed ones behind it back in the queue.
  const running = [...pool.workers.values()].flatMap(({ jobs, offers }) => [...jobs, ...offers].reverse())
  halt(pool, [...running, ...pool.inBackground])
  for (const stop of pool.periodic) stop()
  pool.background.hurry()
  pool.outbox.defer(() => pool.runState.announceStopping())
  return unstarted
}

/** The only road to `terminated`. It lets workers go as they run out of work, and ends the pool after the last. */
export const windDown = (pool: Pool): void => {
  const { background, backlog, consumers, delayed, periodic, runState, waitingRoom } = pool
  if (runState.isTidying || backlog.size + waitingRoom.size + delayed.size + periodic.size + consumers.size > 0) return
  shrink(pool, 0)
  if (pool.alive.size + background.size > 0) return
  runState.beginTidying()
  pool.keepAlive.clear()
  const { terminated = Effect.void } = pool.fixed.hooks
  const hook = Effect.isEffect(terminated) ? () => terminated as Effect.Effect<unknown, unknown> : terminated
  const tidy = Effect.andThen(
    guarded(pool, () => pool.backend.close),
    guarded(pool, hook)
  )
  background.fork(tidy, pool, () => {
    become(pool, "terminated")
    pool.outbox.defer(() => {
      pool.monitor.end()
      runState.terminated.openUnsafe()
    })
  })
}
