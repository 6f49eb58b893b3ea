/**
 * The ways in: `run`, `submit` and `execute`, with or without a delay.
 */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { address, admit } from "../pool/admission.ts"
import { isPastBatchDeadline, overdueError } from "../pool/deadlines.ts"
import { Job, type Operation, unplaced } from "../pool/job.ts"
import type { Pool } from "../pool/pool.ts"
import { settleUnstarted } from "../pool/settle.ts"
import { type AnySubmitOptions, type Submission, toSubmission } from "../pool/submission.ts"
import { CurrentWorker } from "../task/task.ts"
import { applyPolicy } from "./applyPolicy.ts"
import { Forwarded, type ForwardedOptions } from "./forwarded.ts"
import { handleOf } from "./handle.ts"
import { Undecided } from "./undecided.ts"
import { cancel, join, onSettled } from "./waiting.ts"

/** Throws, so that the submitter dies, if the work can never run on these workers. */
export const checkWork = (pool: Pool, work: unknown, isStream: boolean): unknown => {
  const refusal = pool.backend.whyUnrunnable(work, isStream)
  if (refusal !== undefined) throw new TypeError(`Executor ${JSON.stringify(pool.fixed.name)} ${refusal}`)
  return work
}

/** From here on the job counts as submitted, and must be settled. */
export const makeJob = (
  pool: Pool,
  work: unknown,
  context: Context.Context<never>,
  options: Submission,
  operation: Operation
): Job => {
  const job = new Job(++pool.last.job, work, context, options, operation)
  pool.monitor.submitted(job)
  return job
}

/** Holds the job until it is due, then admits it. */
export const postpone = (pool: Pool, job: Job, delay: number): void => {
  const { delayed, timers } = pool
  const timer = timers.after(delay, () => {
    job.become(unplaced)
    if (!admitInTime(pool, job)) applyPolicyInBackground(pool, job)
  })
  job.wasDelayed = true
  job.become({ _tag: "Delayed", timer }, delayed)
}

/** There is no submitter any more, so a refusal lands on the handle. */
const applyPolicyInBackground = (pool: Pool, job: Job): void => {
  const undecided = new Undecided(pool, job)
  pool.background.fork(Effect.interruptible(applyPolicy(pool, job, undecided)), job, () => {
    // A fallback that would not end after `shutdownNow` has been left behind.
    if (undecided.holdsJob && job.stop !== undefined) settleUnstarted(pool, job, job.stop)
  })
}

/** A batch's earlier tasks may have run in the caller until after its deadline. */
const admitInTime = (pool: Pool, job: Job): boolean => {
  if (!isPastBatchDeadline(pool, job)) return admit(pool, job)
  settleUnstarted(pool, job, overdueError(pool, job))
  return true
}

/** False leaves it to `applyPolicy`. */
const place = (pool: Pool, job: Job): boolean => {
  const { addressee, delay } = job.options
  if (addressee !== undefined) return address(pool, job, addressee)
  if (delay === 0 || !pool.runState.isRunning) return admitInTime(pool, job)
  postpone(pool, job, delay)
  return true
}

/** Places a new job now, or else gives its policy's Effect. */
export const enter = (pool: Pool, job: Job): Effect.Effect<void, unknown> =>
  pool.change(() => place(pool, job)) ? Effect.void : applyPolicy(pool, job)

/** Enters the job and waits for its result. Interruption cancels it. */
export const runJob = (pool: Pool, job: Job): Effect.Effect<unknown, unknown> =>
  supervise(
    pool,
    job,
    Effect.suspend(() => enter(pool, job))
  )

const supervise = (pool: Pool, job: Job, entry: Effect.Effect<void, unknown>): Effect.Effect<unknown, unknown> =>
  Effect.onInterrupt(Effect.andThen(entry, join(pool, job)), () => cancel(pool, [job]))

/** The hot path. Admission and the canceller are one step, so no interruption can fall between them. */
export const run = (pool: Pool, work: unknown, options: Submission): Effect.Effect<unknown, unknown> =>
  Effect.callback<unknown, unknown>((resume) => {
    const fiber = Fiber.getCurrent()!
    const job = makeJob(pool, checkWork(pool, work, false), fiber.context, options, "run")
    // A task that waits on a pool takes the long way, which watches for starvation.
    if (fiber.getRef(CurrentWorker) !== undefined) return resume(runJob(pool, job))
    pool.change(() => {
      if (!place(pool, job)) resume(supervise(pool, job, applyPolicy(pool, job)))
      else if (job.exit === undefined) onSettled(job, resume)
      else resume(job.exit)
    })
    return Effect.suspend(() => Effect.asVoid(cancel(pool, [job])))
  })

/** Bad options are a defect of the Effect, and not of the call that makes it. */
export const runWith = (pool: Pool, work: unknown, options?: AnySubmitOptions): Effect.Effect<unknown, unknown> =>
  options === undefined
    ? run(pool, work, toSubmission(undefined))
    : Effect.suspend(() => run(pool, work, toSubmission(options)))

export const submit = (
  pool: Pool,
  work: unknown,
  options: ForwardedOptions | undefined
): Effect.Effect<unknown, unknown> =>
  Effect.withFiber(({ context }) => {
    const forwarded = options?.[Forwarded]
    const own = toSubmission(options)
    // Only on real time do two pools' timers agree. On any other, no thread is ever too busy to fire them.
    const batchDeadline = pool.timers.isLive ? forwarded?.batchDeadline : undefined
    const submission = forwarded ? { ...own, batchDeadline, output: forwarded.output, forwardedBy: forwarded.by } : own
    const job = makeJob(pool, checkWork(pool, work, submission.output !== undefined), context, submission, "submit")
    const handle = handleOf(pool, job)
    forwarded?.onSubmitted(handle)
    return Effect.as(enter(pool, job), handle)
  })

export const execute = (
  pool: Pool,
  work: unknown,
  options: AnySubmitOptions | undefined
): Effect.Effect<void, unknown> =>
  Effect.withFiber(({ context }) => {
    const job = makeJob(pool, checkWork(pool, work, false), context, toSubmission(options), "execute")
    return enter(pool, job)
  })
