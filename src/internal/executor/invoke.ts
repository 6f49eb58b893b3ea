/**
 * Many tasks under one call: `invokeAll` and `invokeAny`.
 */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as check from "../check.ts"
import { abort, timedOut } from "../pool/dispatch.ts"
import { type AnySubmitOptions, type Job, toSubmission } from "../pool/job.ts"
import type { AnyExit } from "../pool/backend.ts"
import type { Front } from "./rejection.ts"
import { checkWork, enter, makeJob } from "./submit.ts"
import { awaitExit, cancel, waitUntil } from "./waiting.ts"

/** Makes a job of each work, stops them all at the `timeout`, and leaves none running when `use` ends. */
const withJobs = <A>(
  front: Front,
  works: Iterable<unknown>,
  options: AnySubmitOptions | undefined,
  use: (jobs: Array<Job>, enterAll: Effect.Effect<void>) => Effect.Effect<A, unknown>
): Effect.Effect<A, unknown> =>
  Effect.uninterruptibleMask((restore) =>
    Effect.withFiber(({ context }) => {
      const { pool } = front
      const { timeout, ...rest } = toSubmission(options)
      const submission = { ...rest, timeout: Infinity }
      const checked = Array.from(works, (work) => checkWork(pool, work, false))
      const jobs = checked.map((work) => makeJob(pool, work, context, submission, 0))
      // A refusal is that job's outcome, and no reason to leave the others out.
      const enterOne = (job: Job): Effect.Effect<void> =>
        Effect.ignoreCause((job.state === "new" && enter(front, job)) || Effect.void)
      const body = use(jobs, Effect.forEach(jobs, enterOne, { discard: true }))
      const expire = (): void => {
        const error = timedOut(pool, timeout)
        for (const job of jobs) abort(pool, job, error)
      }
      const timer = timeout === Infinity ? undefined : pool.timers.add(pool.timers.now() + timeout, expire)
      return Effect.onExit(restore(body), () => {
        pool.timers.remove(timer)
        return Effect.asVoid(cancel(pool, jobs))
      })
    })
  )

export const invokeAll = (
  front: Front,
  works: Iterable<unknown>,
  options: AnySubmitOptions | undefined
): Effect.Effect<Array<AnyExit>, unknown> =>
  withJobs(front, works, options, (jobs, enterAll) =>
    Effect.andThen(
      enterAll,
      Effect.forEach(jobs, (job) => awaitExit(front.pool, job))
    )
  )

export const invokeAny = (
  front: Front,
  works: Iterable<unknown>,
  options: AnySubmitOptions | undefined
): Effect.Effect<unknown, unknown> =>
  withJobs(front, works, options, (jobs, enterAll) => {
    check.satisfying("works", jobs, jobs.length > 0, "at least one task, for invokeAny to have a result")
    const winner = Deferred.makeUnsafe<unknown, unknown>()
    let open = jobs.length
    for (const job of jobs) {
      job.onExit = (exit) => (--open === 0 || exit._tag === "Success") && Deferred.doneUnsafe(winner, exit)
    }
    // The second wait never ends: it is there to be seen by the starvation warning.
    const entering = Effect.andThen(
      enterAll,
      waitUntil(front.pool, jobs[0], () => false)
    )
    return Effect.raceFirst(Deferred.await(winner), entering)
  })
