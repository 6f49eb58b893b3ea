/**
 * The transitions that `pool.ts` lists.
 */
import * as Effect from "effect/Effect"
import type { State } from "../observed.ts"
import { fork, guarded } from "./background.ts"
import { abort } from "./dispatch.ts"
import { Flag, type Job } from "./job.ts"
import { recallAll } from "./offers.ts"
import type { Pool } from "./pool.ts"
import { shrink } from "./idleWorkers.ts"
import { turnAway } from "./withdraw.ts"

const become = (pool: Pool, state: State): void => {
  pool.state = state
  // A pause would keep the queue from draining.
  pool.isPaused = false
  pool.monitor.stateChanged(state)
}

/** Fails those of the jobs that have not started, and gives them. */
const refuseAll = (pool: Pool, jobs: ReadonlyArray<Job>): Array<Job> => {
  if (jobs.length === 0) return []
  const error = pool.rejectedError("ShutDown")
  return jobs.filter((job) => turnAway(pool, job, error))
}

const waitingSubmitters = (pool: Pool): Array<Job> => [...pool.blocked].filter((job) => job.has(Flag.Blocked))

export const shutdown = (pool: Pool): void => {
  if (pool.state !== "running") return
  become(pool, "shuttingDown")
  refuseAll(pool, waitingSubmitters(pool))
  if (!pool.fixed.periodicAfterShutdown) for (const stop of pool.periodic) stop()
  if (!pool.fixed.delayedAfterShutdown)
    refuseAll(
      pool,
      [...pool.delayed].filter((job) => !job.has(Flag.Periodic))
    )
}

/** Gives the accepted jobs that had not started. */
export const shutdownNow = (pool: Pool): Array<Job> => {
  if (pool.state === "stopping" || pool.state === "terminated") return []
  become(pool, "stopping")
  recallAll(pool)
  refuseAll(pool, waitingSubmitters(pool))
  const workers = [...pool.workers.values()]
  const unstarted = refuseAll(pool, [
    ...workers.flatMap(({ job }) => (job?.state === "held" ? [job] : [])),
    ...pool.backlog.toArray(),
    ...pool.blocked,
    ...[...pool.delayed].sort((a, b) => a.timer!.value.at - b.timer!.value.at || a.id - b.id)
  ])
  const halt = (pool.halt = pool.executionError(
    { _tag: "Cancelled" },
    "the task was interrupted by shutdownNow, or outlasted shutdownTimeout"
  ))
  for (const { job, offers } of workers) {
    // What is still on offer has been claimed: it is running, or its result is on the way.
    for (const running of job === undefined ? [] : [job, ...offers]) abort(pool, running, halt)
  }
  for (const stop of pool.periodic) stop()
  for (const chore of pool.chores) chore.hurry()
  pool.defer(() => pool.stopping.openUnsafe())
  return unstarted
}

/** What closing the scope does: `shutdown`, up to `shutdownTimeout` of draining, then `shutdownNow`. */
export const close = (pool: Pool): Effect.Effect<void> =>
  Effect.suspend(() => {
    const deadline = pool.timers.now() + pool.fixed.shutdownTimeout
    shutdown(pool)
    // Waiting for a periodic job, or for a task due after the deadline, could only end in `shutdownNow`.
    for (const stop of pool.periodic) stop()
    refuseAll(
      pool,
      [...pool.delayed].filter((job) => job.timer!.value.at > deadline)
    )
    const timer = pool.timers.add(deadline, () => shutdownNow(pool))
    pool.commit()
    return Effect.map(pool.terminated.await, () => pool.timers.remove(timer))
  })

/** The only road to `terminated`. It lets workers go as they run out of work, and ends the pool after the last. */
export const windDown = (pool: Pool): void => {
  if (pool.isTidying || pool.backlog.size + pool.blocked.size + pool.delayed.size + pool.periodic.size > 0) return
  if (pool.active < pool.workers.size) shrink(pool, 0)
  if (pool.alive + pool.chores.size > 0) return
  pool.isTidying = true
  pool.keepAliveTimer = pool.timers.remove(pool.keepAliveTimer)
  const { terminated = Effect.void } = pool.fixed.hooks
  const hook = guarded(
    pool,
    Effect.isEffect(terminated) ? () => terminated as Effect.Effect<unknown, unknown> : terminated
  )
  fork(
    pool,
    Effect.andThen(
      guarded(pool, () => pool.backend.close),
      hook
    ),
    pool.context,
    () => {
      become(pool, "terminated")
      pool.series.pools.delete(pool.stats)
      pool.defer(() => {
        pool.monitor.end()
        pool.terminated.openUnsafe()
      })
    }
  )
}
