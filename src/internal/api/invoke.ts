/**
 * Many tasks under one call: `invokeAll` and `invokeAny`.
 */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as check from "../check.ts"
import { timedOut } from "../pool/dispatch.ts"
import { type AnySubmitOptions, type Job, toSubmission } from "../pool/job.ts"
import type { AnyExit } from "../workers/backend.ts"
import type { Front } from "./rejection.ts"
import { enter, makeJob } from "./submit.ts"
import { awaitExit, cancel, waitUntil } from "./waiting.ts"

/** Makes a job of each work, and leaves none running when `use` ends. `timeout` limits `use` as a whole. */
const withJobs = <A>(
  front: Front,
  works: Iterable<unknown>,
  options: AnySubmitOptions | undefined,
  use: (jobs: Array<Job>, enterAll: Effect.Effect<void>) => Effect.Effect<A, unknown>,
  afterTimeout: (jobs: Array<Job>, error: unknown) => Effect.Effect<A, unknown>
): Effect.Effect<A, unknown> =>
  Effect.withFiber(({ context }) => {
    const { pool } = front
    const { timeout, ...rest } = toSubmission(options)
    const submission = { ...rest, timeout: Infinity }
    const jobs = Array.from(works, (work) => makeJob(pool, work, context, submission, 0))
    // A refusal is that job's outcome, and no reason to leave the others out.
    const enterAll = Effect.forEach(jobs, (job) => Effect.ignoreCause(enter(front, job) ?? Effect.void), {
      discard: true
    })
    const expire = (): Effect.Effect<A, unknown> => {
      const error = timedOut(pool, timeout)
      return Effect.flatMap(
        cancel(pool, jobs, () => error),
        () => afterTimeout(jobs, error)
      )
    }
    const body = use(jobs, enterAll)
    const limited = timeout === Infinity ? body : Effect.timeoutOrElse(body, { duration: timeout, orElse: expire })
    return Effect.ensuring(limited, cancel(pool, jobs))
  })

export const invokeAll = (
  front: Front,
  works: Iterable<unknown>,
  options: AnySubmitOptions | undefined
): Effect.Effect<Array<AnyExit>, unknown> => {
  const exits = (jobs: Array<Job>): Effect.Effect<Array<AnyExit>> =>
    Effect.forEach(jobs, (job) => awaitExit(front.pool, job))
  return withJobs(front, works, options, (jobs, enterAll) => Effect.andThen(enterAll, exits(jobs)), exits)
}

export const invokeAny = (
  front: Front,
  works: Iterable<unknown>,
  options: AnySubmitOptions | undefined
): Effect.Effect<unknown, unknown> =>
  withJobs(
    front,
    works,
    options,
    (jobs, enterAll) => {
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
    },
    (_, error) => Effect.fail(error)
  )
