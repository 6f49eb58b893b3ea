/**
 * Periodic jobs. Each is a fiber that submits one delayed run at a time, so runs cannot overlap and
 * all of them wait in the pool's one timer heap.
 */
import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { constFalse } from "effect/Function"
import * as Latch from "effect/Latch"
import * as Pull from "effect/Pull"
import { ExecutionError, type RejectedError } from "../../errors.ts"
import type { TaskHandle } from "../../TaskHandle.ts"
import * as check from "../options/check.ts"
import { report } from "../pool/hooks.ts"
import { Job } from "../pool/job.ts"
import type { Pool } from "../pool/pool.ts"
import { cancelledError, markBegun, failIfWaiting } from "../pool/settle.ts"
import { type Submission, type SubmitOptions, toSubmission } from "../pool/submission.ts"
import { follow } from "./follow.ts"
import { delayOf, Handle } from "./handle.ts"
import type { MakeRecurrence, Recurrence } from "./recurrence.ts"
import { checkWork, makeJob, postpone } from "./submit.ts"
import { awaitStart, awaitExit, cancel, change } from "./waiting.ts"

/** The options of a periodic job. `delay` comes before the first run; the rest apply to every run. */
export interface PeriodicOptions extends SubmitOptions {
  /** Whether a failed run ends the job, which is the default. Either way it goes to `onUncaught`. */
  readonly onFailure?: "stop" | "continue" | undefined
}

class Periodic {
  /** The job behind the handle. It is never admitted itself. */
  readonly whole: Job
  /** The run that is due next, or under way. */
  run: Job | undefined = undefined
  private readonly pool: Pool
  private readonly continuesAfterFailure: boolean
  private readonly stopped = Latch.makeUnsafe()
  /** Why no further run starts. */
  private ending: RejectedError | ExecutionError | undefined = undefined

  constructor(pool: Pool, work: unknown, context: Context.Context<never>, options: Submission, continues: boolean) {
    this.pool = pool
    this.whole = new Job(++pool.last.job, work, context, options, "submit")
    this.continuesAfterFailure = continues
  }

  private get isStopped(): boolean {
    return this.ending !== undefined
  }

  /** A run in progress may finish, and no other starts. False if the job is ending already. */
  stop(error: RejectedError | ExecutionError): boolean {
    if (this.isStopped || this.whole.exit !== undefined || this.whole.stop !== undefined) return false
    const { pool } = this
    this.ending = error
    pool.outbox.defer(() => this.stopped.openUnsafe())
    if (this.run !== undefined) failIfWaiting(pool, this.run, error)
    return true
  }

  plan(delay: number): void {
    if (this.isStopped) return
    const { context, options, work } = this.whole
    this.run = makeJob(this.pool, work, context, options, "periodic")
    postpone(this.pool, this.run, delay)
  }

  /** Ends with the schedule's output, a run's failure or `ShutDown`. */
  life(started: Effect.Effect<Recurrence>): Effect.Effect<unknown, unknown> {
    const { pool } = this
    const loop = Effect.gen({ self: this }, function* () {
      const recurrence = yield* started
      let end = this.run === undefined ? yield* this.next(recurrence, undefined, this.whole.options.delay) : undefined
      while (this.run !== undefined) {
        const result = yield* this.awaitRun(this.run)
        this.run = undefined
        if (!this.isStopped) end = yield* this.next(recurrence, result, 0)
      }
      return end === undefined ? yield* this.ending! : end.output
    })
    return Effect.interruptible(loop).pipe(
      Effect.onInterrupt(() => cancel(pool, this.run === undefined ? [] : [this.run]))
    )
  }

  /** Plans the next run, or gives the schedule's output. Only here does `Done` mean that: a run may fail with it too. */
  private next(
    recurrence: Recurrence,
    result: unknown,
    extra: number
  ): Effect.Effect<{ readonly output: unknown } | void, unknown> {
    const { pool } = this
    const planned = Effect.suspend(() => recurrence(result)).pipe(
      Effect.tapCause((cause) =>
        Pull.isDoneCause(cause) || Cause.hasInterrupts(cause)
          ? Effect.void
          : change(pool, () => report(pool, cause, this.whole))
      ),
      Effect.flatMap((delay) => change(pool, () => this.plan(delay + extra))),
      Pull.catchDone((output) => Effect.succeed({ output }))
    )
    // A schedule is the user's code, and may take any time.
    return Effect.raceFirst(planned, this.stopped.await)
  }

  /** Gives the run's result, or undefined if it has none and the job goes on regardless. */
  private awaitRun(run: Job): Effect.Effect<unknown, unknown> {
    const { pool } = this
    return Effect.gen({ self: this }, function* () {
      if (Exit.isSuccess(yield* awaitStart(pool, run))) yield* change(pool, () => markBegun(pool, this.whole))
      const exit = yield* awaitExit(pool, run)
      if (Exit.isSuccess(exit)) return exit.value
      // Someone cancelled the run through `queued`, or `shutdownNow` did.
      if (run.stop?.reason._tag === "Cancelled") return yield* exit
      if (this.isStopped && !run.hasBegun) return undefined
      // A saturated pool costs the job one run, never its life, whatever error the policy refuses with.
      const wasRefused = !run.hasBegun && !(Cause.squash(exit.cause) instanceof ExecutionError)
      yield* change(pool, () => report(pool, exit.cause, run))
      return wasRefused || this.continuesAfterFailure ? undefined : yield* exit
    })
  }
}

class PeriodicHandle extends Handle {
  readonly #pool: Pool
  readonly #periodic: Periodic

  constructor(pool: Pool, periodic: Periodic) {
    super(pool, periodic.whole)
    this.#pool = pool
    this.#periodic = periodic
  }

  override get withdraw(): Effect.Effect<boolean> {
    return change(this.#pool, () => this.#periodic.stop(cancelledError(this.#pool)))
  }

  override get delay(): Effect.Effect<Duration.Duration> {
    return Effect.sync(() => delayOf(this.#pool, this.#periodic.run))
  }
}

export const periodic =
  <When>(makeRecurrence: MakeRecurrence<When>) =>
  (
    pool: Pool,
    work: unknown,
    when: When,
    options: PeriodicOptions & { readonly immediate?: boolean | undefined } = {}
  ): Effect.Effect<TaskHandle, RejectedError> =>
    Effect.withFiber(({ context }) => {
      const submission = toSubmission(options, ["onFailure", "immediate"])
      const continues = check.oneOf("onFailure", options.onFailure ?? "stop", ["stop", "continue"]) === "continue"
      const isImmediate = check.boolean("immediate", options.immediate ?? true)
      const started = makeRecurrence(when, pool.timers, submission.delay)
      const job = new Periodic(pool, checkWork(pool, work, false), context, submission, continues)
      if (!pool.runState.isRunning) return Effect.fail(pool.rejectedError("ShutDown"))

      const atShutdown = (): unknown =>
        job.stop(pool.rejectedError("ShutDown", "is shut down, which ends its periodic jobs"))
      pool.change(() => {
        pool.periodic.add(atShutdown)
        if (isImmediate) job.plan(submission.delay)
        job.whole.become(follow(pool, job.whole, job.life(started), constFalse, () => pool.periodic.delete(atShutdown)))
      })
      return Effect.succeed(new PeriodicHandle(pool, job))
    })
