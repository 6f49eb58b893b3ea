/**
 * How fibers wait on a pool, and the warning for tasks that would wait on their own pool for ever.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { constTrue } from "effect/Function"
import type { AnyExit } from "../pool/backend.ts"
import { warnNow } from "../pool/hooks.ts"
import type { Job, Worker } from "../pool/job.ts"
import type { Watchers } from "../pool/outbox.ts"
import type { Condition, Pool } from "../pool/pool.ts"
import { cancelJob, acknowledge, cancelledError } from "../pool/settle.ts"
import { CurrentWorker } from "../task/task.ts"

/** Runs a change to the pool as an Effect. */
export const change = <A>(pool: Pool, apply: () => A): Effect.Effect<A> => Effect.sync(() => pool.change(apply))

const withOwnWorker = <A, E>(
  pool: Pool,
  use: (worker: Worker | undefined) => Effect.Effect<A, E>
): Effect.Effect<A, E> => CurrentWorker.use((info) => use(info && pool.workers.get(info)))

const warnIfStarved = (pool: Pool): void => {
  if (pool.backlog.size + pool.waitingRoom.size === 0 || !pool.workers.isStarved) return
  warnNow(
    pool,
    "starved",
    "is starving: every worker's task is waiting for another task of the same pool, so none can start. " +
      "Submit nested work to a second executor, or use WorkQueue.handoff() with RejectionPolicy.callerRuns"
  )
}

/**
 * The one way to wait. Whenever the watchers are woken it asks `read`, and `then` gets the first answer that is not
 * undefined. The function that it gives ends the wait, and says whether that was still on.
 */
const watch = <A>(watchers: Watchers, read: () => A | undefined, then: (answer: A) => void): (() => boolean) => {
  const watcher = (): void => {
    const answer = read()
    if (answer === undefined) return
    watchers.delete(watcher)
    then(answer)
  }
  watchers.add(watcher)
  return () => watchers.delete(watcher)
}

/** For a job that is not over yet. */
export const onSettled = (job: Job, then: (exit: AnyExit) => void): void => {
  watch((job.watchers ??= new Set()), () => job.exit, then)
}

/** Waits for an answer from `read`, which is asked again whenever the job is woken. */
const waitFor = <A>(pool: Pool, job: Job, read: () => A | undefined): Effect.Effect<A> =>
  withOwnWorker(pool, (worker) =>
    Effect.callback<A>((resume) => {
      const answer = read()
      if (answer !== undefined) return resume(Effect.succeed(answer))
      const countWait = (change: 1 | -1): void => worker && pool.workers.countWait(worker, change)
      const leave = watch((job.watchers ??= new Set()), read, (answer) => {
        countWait(-1)
        resume(Effect.succeed(answer))
      })
      countWait(1)
      if (worker !== undefined) warnIfStarved(pool)
      return Effect.sync(() => leave() && countWait(-1))
    })
  )

export const waitUntil = (pool: Pool, job: Job, isReached: () => boolean): Effect.Effect<void> =>
  waitFor(pool, job, () => isReached() || undefined)

/** Gives a success once the job has begun, or its `Exit` if it ends without beginning. */
export const awaitStart = (pool: Pool, job: Job): Effect.Effect<AnyExit> =>
  waitFor(pool, job, () => (job.hasBegun ? Exit.void : job.exit))

export const awaitExit = (pool: Pool, job: Job): Effect.Effect<AnyExit> => waitFor(pool, job, () => job.exit)

export const join = (pool: Pool, job: Job): Effect.Effect<unknown, unknown> => Effect.flatten(awaitExit(pool, job))

/**
 * Stops the jobs in one step, the newest first so that none starts in a place that another frees, and
 * waits for their finalizers. Gives whether it stopped any.
 */
export const cancel = (pool: Pool, jobs: ReadonlyArray<Job>): Effect.Effect<boolean> =>
  Effect.suspend(() => {
    const open = jobs.filter((job) => !job.isOver).reverse()
    if (open.length === 0) return Effect.succeed(false)
    const error = cancelledError(pool)
    for (const job of open) acknowledge(job)
    const stopped = pool.change(() => open.filter((job) => cancelJob(pool, job, error)))
    return Effect.as(
      Effect.forEach(open, (job) => awaitExit(pool, job), { discard: true }),
      stopped.length > 0
    )
  })

/** Waits for the end of a change after which the condition holds. It may no longer hold once the fiber runs. */
export const awaitCondition = (pool: Pool, condition: Condition): Effect.Effect<void> =>
  Effect.callback<void>((resume) => {
    if (condition(pool)) return resume(Effect.void)
    const watchers = pool.awaited.get(condition) ?? new Set()
    pool.awaited.set(condition, watchers)
    const leave = watch(watchers, constTrue, () => resume(Effect.void))
    return Effect.sync(() => {
      leave()
      if (pool.awaited.get(condition)?.size === 0) pool.awaited.delete(condition)
    })
  })

/** A wait for the whole pool, which one of its own tasks can never see end. */
export const fromOutside = <A, E>(pool: Pool, operation: string, wait: Effect.Effect<A, E>): Effect.Effect<A, E> =>
  withOwnWorker(pool, (worker) => {
    if (worker === undefined || worker.jobs.length === 0) return wait
    warnNow(
      pool,
      operation,
      `is starving: one of its own tasks waits in ${operation}, which waits for that task. Call it from outside the pool`
    )
    return wait
  })

const isQuiet: Condition = ({ addressed, backlog, waitingRoom, workers }) =>
  addressed.isEmpty && workers.active + backlog.size + waitingRoom.size === 0

export const isTerminated: Condition = ({ runState }) => runState.name === "terminated"

export const wasStopped: Condition = ({ runState }) => runState.wasStopped

export const awaitIdle = (pool: Pool): Effect.Effect<void> =>
  fromOutside(pool, "awaitIdle", awaitCondition(pool, isQuiet))

export const awaitTermination = (pool: Pool): Effect.Effect<void> =>
  fromOutside(pool, "awaitTermination", awaitCondition(pool, isTerminated))
