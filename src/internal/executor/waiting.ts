/**
 * How fibers wait on a pool, and the warning for tasks that would wait on their own pool for ever.
 */
import * as Effect from "effect/Effect"
import type { AnyExit } from "../pool/backend.ts"
import { warnOnce } from "../pool/background.ts"
import { abort } from "../pool/dispatch.ts"
import { Flag, type Job, type Worker } from "../pool/job.ts"
import type { Pool } from "../pool/pool.ts"
import { acknowledge } from "../pool/settle.ts"
import { CurrentWorker } from "../task.ts"

/** Runs a change to the pool as an Effect. */
export const change = <A>(pool: Pool, apply: () => A): Effect.Effect<A> =>
  Effect.sync(() => {
    const result = apply()
    pool.commit()
    return result
  })

const withOwnWorker = <A>(pool: Pool, use: (worker: Worker | undefined) => Effect.Effect<A>): Effect.Effect<A> =>
  Effect.withFiber((fiber) => use(pool.workers.get(fiber.getRef(CurrentWorker)!)))

const isStarved = (pool: Pool): boolean =>
  pool.backlog.size + pool.blocked.size > 0 && [...pool.workers.values()].every((worker) => worker.waits > 0)

/** Waits until `isReached`, which is asked again at each of the job's changes. */
export const waitUntil = (pool: Pool, job: Job, isReached: () => boolean): Effect.Effect<void> =>
  withOwnWorker(pool, (worker) =>
    Effect.callback<void>((resume) => {
      if (isReached()) return resume(Effect.void)
      const leave = (): void => {
        if (watchers.delete(watcher) && worker !== undefined) worker.waits--
      }
      const watcher = (): void => {
        if (!isReached()) return
        leave()
        resume(Effect.void)
      }
      const watchers = (job.watchers ??= new Set()).add(watcher)
      if (worker !== undefined && ++worker.waits > 0 && isStarved(pool)) {
        warnOnce(
          pool,
          "starved",
          "is starving: every worker's task is waiting for another task of the same pool, so none can start. " +
            "Submit nested work to a second executor, or use WorkQueue.handoff() with RejectionPolicy.callerRuns"
        )
        pool.commit()
      }
      return Effect.sync(leave)
    })
  )

/** Waits until the job has begun or has ended without beginning, and gives whether it began. */
export const awaitBegun = (pool: Pool, job: Job): Effect.Effect<boolean> =>
  Effect.map(
    waitUntil(pool, job, () => job.has(Flag.Begun) || job.state === "settled"),
    () => job.has(Flag.Begun)
  )

export const awaitExit = (pool: Pool, job: Job): Effect.Effect<AnyExit> =>
  Effect.map(
    waitUntil(pool, job, () => job.state === "settled"),
    () => job.exit!
  )

export const join = (pool: Pool, job: Job): Effect.Effect<unknown, unknown> => Effect.flatten(awaitExit(pool, job))

/**
 * Stops the jobs in one step, the newest first so that none starts in a place that another frees, and
 * waits for their finalizers. Gives whether it stopped any.
 */
export const cancel = (pool: Pool, jobs: ReadonlyArray<Job>): Effect.Effect<boolean> =>
  Effect.suspend(() => {
    const open = jobs.filter((job) => job.state !== "settled").reverse()
    if (open.length === 0) return Effect.succeed(false)
    const error = pool.executionError({ _tag: "Cancelled" }, "the task was cancelled")
    for (const job of open) if (job.state !== "finishing") acknowledge(job)
    const stopped = open.filter((job) => abort(pool, job, error))
    pool.commit()
    const ending = open.filter((job) => job.stop !== undefined && job.state !== "finishing")
    return Effect.as(
      Effect.forEach(ending, (job) => awaitExit(pool, job), { discard: true }),
      stopped.length > 0
    )
  })

/** A wait for the whole pool, which one of its own tasks can never see end. */
const fromOutside = (pool: Pool, operation: string, wait: Effect.Effect<void>): Effect.Effect<void> =>
  withOwnWorker(pool, (worker) => {
    if (worker?.job === undefined) return wait
    warnOnce(
      pool,
      operation,
      `is starving: one of its own tasks waits in ${operation}, which waits for that task. Call it from outside the pool`
    )
    pool.commit()
    return wait
  })

export const awaitIdle = (pool: Pool): Effect.Effect<void> =>
  fromOutside(
    pool,
    "awaitIdle",
    Effect.callback<void>((resume) => {
      if (pool.isQuiet) return resume(Effect.void)
      const watcher = (): void => resume(Effect.void)
      pool.idleWatchers.add(watcher)
      return Effect.sync(() => void pool.idleWatchers.delete(watcher))
    })
  )

export const awaitTermination = (pool: Pool): Effect.Effect<void> =>
  fromOutside(pool, "awaitTermination", pool.terminated.await)
