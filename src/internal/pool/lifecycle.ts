/**
 * The transitions that `runState.ts` lists.
 */
import * as Effect from "effect/Effect"
import { guarded } from "./hooks.ts"
import { clearIdleTimer, shrink } from "./idleWorkers.ts"
import type { Job } from "./job.ts"
import type { State } from "./observed.ts"
import type { Pool } from "./pool.ts"
import { reclaim } from "./reclaim.ts"
import { cancelJob, shutdownNowError, failIfWaiting } from "./settle.ts"

export const isInCaller = ({ state }: Job): boolean => "isInCaller" in state && state.isInCaller

export const jobsInCallers = (pool: Pool): Array<Job> => [...pool.withFibers].filter(isInCaller)

/** A job whose submitter is still there is left to its policy. */
const jobsInBackground = (pool: Pool): Array<Job> =>
  [...pool.withFibers].filter((job) => job.state._tag !== "Undecided" || job.wasDelayed)

/** When a job is due, if it is delayed. */
export const dueAt = ({ state }: Job): number => (state._tag === "Delayed" ? state.timer.value.at : -Infinity)

const become = (pool: Pool, state: State): void => {
  pool.runState.become(state)
  pool.monitor.stateChanged(state)
  // Their policies look again, and are refused.
  for (const job of pool.waitingRoom.toArray()) if (!job.wasDelayed) pool.waitingRoom.leave(job)
  // These can be withdrawn only while they wait for room in another pool.
  failAllWaiting(pool, jobsInCallers(pool))
}

/** Fails those of the jobs that have not started, and gives them. */
export const failAllWaiting = (pool: Pool, jobs: ReadonlyArray<Job>): Array<Job> => {
  if (jobs.length === 0) return []
  const error = pool.rejectedError("ShutDown")
  return jobs.filter((job) => failIfWaiting(pool, job, error))
}

/** Refuses the jobs that have not started, which it gives, and interrupts the others. */
export const cancelAll = (pool: Pool, jobs: ReadonlyArray<Job>): Array<Job> => {
  const unstarted = failAllWaiting(pool, jobs)
  const error = shutdownNowError(pool)
  for (const job of jobs) cancelJob(pool, job, error)
  return unstarted
}

export const shutdown = (pool: Pool): void => {
  if (!pool.runState.isRunning) return
  become(pool, "shuttingDown")
  if (!pool.fixed.periodicAfterShutdown) for (const stop of pool.periodic) stop()
  if (pool.fixed.delayedAfterShutdown) return
  failAllWaiting(
    pool,
    [...pool.delayed].filter((job) => job.operation !== "periodic")
  )
}

/** Gives the accepted jobs that had not started. */
export const shutdownNow = (pool: Pool): Array<Job> => {
  if (pool.runState.name === "stopping" || pool.runState.name === "terminated") return []
  become(pool, "stopping")
  for (const worker of pool.workers.values()) reclaim(pool, worker)
  const unstarted = failAllWaiting(pool, [
    ...pool.addressed.toArray(),
    ...pool.backlog.toArray(),
    ...jobsInBackground(pool),
    ...[...pool.delayed].sort((a, b) => dueAt(a) - dueAt(b))
  ])
  // What is left on offer has been claimed too: it is running, or its result is on the way.
  const claimed = [...pool.workers.values()].flatMap(({ jobs, offers }) => [...jobs, ...offers])
  cancelAll(pool, [...claimed, ...jobsInBackground(pool)])
  for (const stop of pool.periodic) stop()
  pool.background.hurry()
  return unstarted
}

/** The only road to `terminated`. It lets workers go as they run out of work, and ends the pool after the last. */
export const windDown = (pool: Pool): void => {
  const { background, backlog, consumers, delayed, periodic, runState, waitingRoom } = pool
  if (runState.isTidying || backlog.size + waitingRoom.size + delayed.size + periodic.size + consumers.size > 0) return
  shrink(pool, 0)
  if (pool.alive.size + background.size > 0) return
  runState.isTidying = true
  clearIdleTimer(pool)
  const { terminated = Effect.void } = pool.fixed.hooks
  const hook = Effect.isEffect(terminated) ? () => terminated as Effect.Effect<unknown, unknown> : terminated
  const tidy = Effect.andThen(
    guarded(pool, () => pool.backend.close),
    guarded(pool, hook)
  )
  background.fork(tidy, pool, () => {
    become(pool, "terminated")
    pool.outbox.defer(() => pool.monitor.end())
  })
}
