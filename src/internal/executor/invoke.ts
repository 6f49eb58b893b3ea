/**
 * Many tasks under one call: `invokeAll`, `invokeAny` and `broadcast`.
 */
import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import { RejectedError } from "../../errors.ts"
import * as check from "../options/check.ts"
import type { WorkerInfo } from "../options/workerInfo.ts"
import type { AnyExit } from "../pool/backend.ts"
import { timedOut } from "../pool/deadlines.ts"
import type { Job } from "../pool/job.ts"
import type { Pool } from "../pool/pool.ts"
import { cancelJob } from "../pool/settle.ts"
import { type AnySubmitOptions, toSubmission } from "../pool/submission.ts"
import { checkWork, enter, makeJob } from "./submit.ts"
import { awaitExit, cancel, onSettled, waitUntil } from "./waiting.ts"

/** Makes a job of each work, stops them all at the `timeout`, and leaves none running when `use` ends. */
const withJobs = <A>(
  pool: Pool,
  works: Iterable<unknown>,
  options: AnySubmitOptions | undefined,
  use: (jobs: Array<Job>, enterAll: Effect.Effect<void>) => Effect.Effect<A, unknown>,
  addressee?: ReadonlyArray<WorkerInfo>
): Effect.Effect<A, unknown> =>
  Effect.uninterruptibleMask((restore) =>
    Effect.withFiber(({ context }) => {
      const { timeout, ...rest } = toSubmission(options)
      const batchDeadline = timeout === Infinity ? undefined : { at: pool.timers.now() + timeout, timeout }
      const submission = { ...rest, timeout: Infinity, batchDeadline }
      const checked = Array.from(works, (work) => checkWork(pool, work, false))
      const jobs = checked.map((work, i) =>
        makeJob(pool, work, context, addressee ? { ...submission, addressee: addressee[i] } : submission, "batch")
      )
      // A refusal is that job's outcome, and no reason to leave the others out.
      const enterOne = (job: Job): Effect.Effect<void> =>
        job.exit === undefined ? Effect.ignoreCause(enter(pool, job)) : Effect.void
      const body = use(jobs, Effect.forEach(jobs, enterOne, { discard: true }))
      const expire = (): void => {
        const error = timedOut(pool, timeout)
        for (const job of jobs.toReversed()) cancelJob(pool, job, error)
      }
      const timer = batchDeadline && pool.timers.at(batchDeadline.at, expire)
      return Effect.onExit(restore(body), () => {
        pool.timers.remove(timer)
        return Effect.asVoid(cancel(pool, jobs))
      })
    })
  )

export const invokeAll = (
  pool: Pool,
  works: Iterable<unknown>,
  options: AnySubmitOptions | undefined
): Effect.Effect<Array<AnyExit>, unknown> =>
  withJobs(pool, works, options, (jobs, enterAll) =>
    Effect.andThen(
      enterAll,
      Effect.forEach(jobs, (job) => awaitExit(pool, job))
    )
  )

export const invokeAny = (
  pool: Pool,
  works: Iterable<unknown>,
  options: AnySubmitOptions | undefined
): Effect.Effect<unknown, unknown> =>
  withJobs(pool, works, options, (jobs, enterAll) => {
    check.satisfying("works", jobs, jobs.length > 0, "at least one task, for invokeAny to have a result")
    const winner = Deferred.makeUnsafe<unknown, unknown>()
    let open = jobs.length
    const onExit = (exit: AnyExit): void => {
      open--
      if (open === 0 || exit._tag === "Success") Deferred.doneUnsafe(winner, exit)
    }
    for (const job of jobs) onSettled(job, onExit)
    // The second wait never ends: it is there to be seen by the starvation warning.
    const entering = Effect.andThen(
      enterAll,
      waitUntil(pool, jobs[0], () => false)
    )
    return Effect.raceFirst(Deferred.await(winner), entering)
  })

/** What a worker that has left would have warmed or cleared has gone with it. */
const isMoot = (job: Job, exit: AnyExit): boolean => {
  const error = exit._tag === "Failure" && Cause.squash(exit.cause)
  return !job.hasBegun && error instanceof RejectedError && error.reason._tag === "Discarded"
}

export const broadcast = (
  pool: Pool,
  work: unknown,
  options: AnySubmitOptions = {}
): Effect.Effect<Array<AnyExit>, unknown> =>
  Effect.suspend(() => {
    check.knownFields(options, ["timeout"])
    checkWork(pool, work, false)
    if (pool.backend.isSharedQueue)
      throw new TypeError(`${pool.describe()} cannot broadcast: its tasks go to whichever node takes them`)
    if (!pool.runState.isRunning) return Effect.fail(pool.rejectedError("ShutDown"))
    const workers = [...pool.workers.values()].map(({ info }) => info)
    return withJobs(
      pool,
      workers.map(() => work),
      // It jumps the queue, so the pool's bound on waiting there is not for it.
      { ...options, maxWait: Infinity },
      (jobs, enterAll) =>
        enterAll.pipe(
          Effect.andThen(Effect.forEach(jobs, (job) => awaitExit(pool, job))),
          Effect.map((exits) => exits.filter((exit, i) => !isMoot(jobs[i], exit)))
        ),
      workers
    )
  })
