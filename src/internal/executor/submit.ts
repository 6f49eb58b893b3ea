/**
 * The ways in: `run`, `submit` and `execute`, with or without a delay.
 */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Effectable from "effect/Effectable"
import * as Fiber from "effect/Fiber"
import { admit } from "../pool/admission.ts"
import { fork } from "../pool/background.ts"
import { type AnySubmitOptions, Flag, Job, type Submission, toSubmission } from "../pool/job.ts"
import type { Pool } from "../pool/pool.ts"
import { CurrentWorker } from "../task.ts"
import { handleOf } from "./handle.ts"
import { applyPolicy, type Front } from "./rejection.ts"
import { cancel, join } from "./waiting.ts"

/** Throws, so that the submitter dies, if the work can never run on these workers. */
export const checkWork = (pool: Pool, work: unknown, isStream: boolean): unknown => {
  const refusal = pool.backend.refusal(work, isStream)
  if (refusal !== undefined) throw new TypeError(`Executor ${JSON.stringify(pool.fixed.name)} ${refusal}`)
  return work
}

/** From here on the job counts as submitted, and must be settled. */
export const makeJob = (
  pool: Pool,
  work: unknown,
  context: Context.Context<never>,
  options: Submission,
  flags: number
): Job => {
  const job = new Job(++pool.lastJobId, work, context, options, flags)
  pool.monitor.submitted(job)
  return job
}

/** Holds the job until it is due, then admits it. Its policy runs as a chore, and a refusal lands on the handle. */
export const postpone = (front: Front, job: Job, delay: number): void => {
  const { pool } = front
  job.state = "delayed"
  job.flags |= Flag.Due
  pool.delayed.add(job)
  job.timer = pool.timers.add(pool.timers.now() + delay, () => {
    pool.delayed.delete(job)
    job.state = "new"
    job.timer = undefined
    if (!admit(pool, job)) fork(pool, applyPolicy(front, job), job.context)
  })
}

/** Places a new job, up to the commit. False leaves it to `applyPolicy`. */
const place = (front: Front, job: Job): boolean => {
  const { pool } = front
  if (job.options.delay === 0 || pool.state !== "running") return admit(pool, job)
  postpone(front, job, job.options.delay)
  return true
}

/** Places a new job now. Gives its policy's Effect if that has to run. */
export const enter = (front: Front, job: Job): Effect.Effect<void, unknown> | undefined => {
  if (!place(front, job)) return applyPolicy(front, job)
  front.pool.commit()
  return undefined
}

/** Enters the job and waits for its result. Interruption cancels it. */
export const runJob = (front: Front, job: Job): Effect.Effect<unknown, unknown> =>
  supervise(
    front.pool,
    job,
    Effect.suspend(() => enter(front, job) ?? Effect.void)
  )

const supervise = (pool: Pool, job: Job, entry: Effect.Effect<void, unknown>): Effect.Effect<unknown, unknown> =>
  Effect.onInterrupt(Effect.andThen(entry, join(pool, job)), () => cancel(pool, [job]))

/** `Effect.suspend` with a closure would do, at more cost to every task that is never cancelled. */
class Canceller extends Effectable.Class<void> {
  private readonly pool: Pool
  private readonly job: Job

  constructor(pool: Pool, job: Job) {
    super()
    this.pool = pool
    this.job = job
  }

  asEffect(): Effect.Effect<void> {
    return Effect.asVoid(cancel(this.pool, [this.job]))
  }
}

/** The hot path. Admission and the canceller are one step, so no interruption can fall between them. */
export const run = (front: Front, work: unknown, options: Submission): Effect.Effect<unknown, unknown> =>
  Effect.callback<unknown, unknown>((resume) => {
    const { pool } = front
    const fiber = Fiber.getCurrent()!
    const job = makeJob(pool, checkWork(pool, work, false), fiber.context, options, 0)
    // A task that waits on a pool takes the long way, which watches for starvation.
    if (fiber.getRef(CurrentWorker) !== undefined) return resume(runJob(front, job))
    if (!place(front, job)) return resume(supervise(pool, job, applyPolicy(front, job)))
    if (job.exit === undefined) job.onExit = resume
    else resume(job.exit)
    pool.commit()
    return new Canceller(pool, job)
  })

export const submit = (
  front: Front,
  work: unknown,
  options: AnySubmitOptions | undefined
): Effect.Effect<unknown, unknown> =>
  Effect.withFiber(({ context }) => {
    const job = makeJob(front.pool, checkWork(front.pool, work, false), context, toSubmission(options), Flag.Watched)
    const handle = handleOf(front.pool, job)
    const policy = enter(front, job)
    return policy === undefined ? Effect.succeed(handle) : Effect.as(policy, handle)
  })

export const execute = (
  front: Front,
  work: unknown,
  options: AnySubmitOptions | undefined
): Effect.Effect<void, unknown> =>
  Effect.withFiber(
    ({ context }) =>
      enter(
        front,
        makeJob(front.pool, checkWork(front.pool, work, false), context, toSubmission(options), Flag.Forgotten)
      ) ?? Effect.void
  )
