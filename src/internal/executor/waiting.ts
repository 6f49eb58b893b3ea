/**
 * How fibers wait on a pool, and the warning for tasks that would wait on their own pool for ever.
 */
import * as Effect from "effect/Effect"
import type { AnyExit } from "../pool/backend.ts"
import { warnOnce } from "../pool/hooks.ts"
import type { Job, Worker } from "../pool/job.ts"
import type { Condition, Pool } from "../pool/pool.ts"
import { abort, acknowledge, cancelledError } from "../pool/settle.ts"
import { CurrentWorker } from "../task.ts"

/** Runs a change to the pool as an Effect. */
export const change = <A>(pool: Pool, apply: () => A): Effect.Effect<A> =>
  Effect.sync(() => {
    const result = apply()
    pool.commit()
    return result
  })

const withOwnWorker = <A, E>(
  pool: Pool,
  use: (worker: Worker | undefined) => Effect.Effect<A, E>
): Effect.Effect<A, E> => Effect.withFiber((fiber) => use(pool.workers.get(fiber.getRef(CurrentWorker)!)))

const warnIfStarved = (pool: Pool): void => {
  if (pool.backlog.size + pool.waitingRoom.size === 0 || !pool.workers.isStarved) return
  warnOnce(
    pool,
    "starved",
    "is starving: every worker's task is waiting for another task of the same pool, so none can start. " +
      "Submit nested work to a second executor, or use WorkQueue.handoff() with RejectionPolicy.callerRuns"
  )
  pool.commit()
}

/** Waits until `isReached`, which is asked again whenever the job is woken. */
export const waitUntil = (pool: Pool, job: Job, isReached: () => boolean): Effect.Effect<void> =>
  withOwnWorker(pool, (worker) =>
    Effect.callback<void>((resume) => {
      if (isReached()) return resume(Effect.void)
      const leave = (): void => {
        if (watchers.delete(watcher) && worker !== undefined) pool.workers.countWait(worker, -1)
      }
      const watcher = (): void => {
        if (!isReached()) return
        leave()
        resume(Effect.void)
      }
      const watchers = (job.watchers ??= new Set()).add(watcher)
      if (worker !== undefined) {
        pool.workers.countWait(worker, 1)
        warnIfStarved(pool)
      }
      return Effect.sync(leave)
    })
  )

/** Waits until the job has begun or has ended without beginning, and gives whether it began. */
export const awaitBegun = (pool: Pool, job: Job): Effect.Effect<boolean> =>
  Effect.map(
    waitUntil(pool, job, () => job.hasBegun || job.exit !== undefined),
    () => job.hasBegun
  )

export const awaitExit = (pool: Pool, job: Job): Effect.Effect<AnyExit> =>
  Effect.map(
    waitUntil(pool, job, () => job.exit !== undefined),
    () => job.exit!
  )

export const join = (pool: Pool, job: Job): Effect.Effect<unknown, unknown> => Effect.flatten(awaitExit(pool, job))

/**
 * Stops the jobs in one step, the newest first so that none starts in a place that another frees, and
 * waits for their finalizers. Gives whether it stopped any.
 */
export const cancel = (pool: Pool, jobs: ReadonlyArray<Job>): Effect.Effect<boolean> =>
  Effect.suspend(() => {
    const open = jobs.filter((job) => job.exit === undefined && job.stage !== "finishing").reverse()
    if (open.length === 0) return Effect.succeed(false)
    const error = cancelledError(pool)
    for (const job of open) acknowledge(job)
    const stopped = open.filter((job) => abort(pool, job, error))
    pool.commit()
    const ending = open.filter((job) => job.stage !== "finishing")
    return Effect.as(
      Effect.forEach(ending, (job) => awaitExit(pool, job), { discard: true }),
      stopped.length > 0
    )
  })

/** Waits for the end of a change after which the condition holds. It may no longer hold once the fiber runs. */
export const awaitCondition = (pool: Pool, condition: Condition): Effect.Effect<void> =>
  Effect.callback<void>((resume) => {
    if (condition(pool)) return resume(Effect.void)
    const awaiter = (): void => resume(Effect.void)
    const awaiters = pool.awaited.get(condition) ?? new Set()
    pool.awaited.set(condition, awaiters.add(awaiter))
    return Effect.sync(() => {
      awaiters.delete(awaiter)
      if (pool.awaited.get(condition)?.size === 0) pool.awaited.delete(condition)
    })
  })

/** A wait for the whole pool, which one of its own tasks can never see end. */
export const fromOutside = <A, E>(pool: Pool, operation: string, wait: Effect.Effect<A, E>): Effect.Effect<A, E> =>
  withOwnWorker(pool, (worker) => {
    if (worker === undefined || worker.jobs.length === 0) return wait
    warnOnce(
      pool,
      operation,
      `is starving: one of its own tasks waits in ${operation}, which waits for that task. Call it from outside the pool`
    )
    pool.commit()
    return wait
  })

const isQuiet: Condition = ({ backlog, pinned, waitingRoom, workers }) =>
  pinned.isEmpty && workers.active + backlog.size + waitingRoom.size === 0

export const awaitIdle = (pool: Pool): Effect.Effect<void> =>
  fromOutside(pool, "awaitIdle", awaitCondition(pool, isQuiet))

export const awaitTermination = (pool: Pool): Effect.Effect<void> =>
  fromOutside(pool, "awaitTermination", pool.runState.terminated.await)
