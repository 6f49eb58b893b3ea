/**
 * Periodic jobs. Each is a fiber that submits one delayed run at a time, so runs cannot overlap and
 * all of them wait in the pool's one timer heap.
 */
import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Latch from "effect/Latch"
import * as Pull from "effect/Pull"
import { RejectedError } from "../../errors.ts"
import type { TaskHandle } from "../../TaskHandle.ts"
import * as check from "../check.ts"
import type { PeriodicOptions } from "../model.ts"
import { report } from "../pool/background.ts"
import { Flag, Job, type Submission, toSubmission } from "../pool/job.ts"
import { markBegun } from "../pool/settle.ts"
import { turnAway } from "../pool/withdraw.ts"
import { follow } from "./follow.ts"
import { handleOf } from "./handle.ts"
import type { MakePace, Pace } from "./recurrence.ts"
import type { Front } from "./rejection.ts"
import { checkWork, makeJob, postpone } from "./submit.ts"
import { awaitBegun, awaitExit, cancel, change } from "./waiting.ts"

class Periodic {
  /** The job behind the handle. It is never admitted itself. */
  readonly whole: Job
  private readonly front: Front
  private readonly continuesAfterFailure: boolean
  private readonly stopped = Latch.makeUnsafe()
  private isStopped = false
  private run: Job | undefined = undefined

  constructor(front: Front, work: unknown, context: Context.Context<never>, options: Submission, continues: boolean) {
    this.front = front
    this.whole = new Job(++front.pool.lastJobId, work, context, options, 0)
    this.continuesAfterFailure = continues
  }

  /** At shutdown: a run in progress may finish, and no other starts. */
  readonly stop = (): void => {
    const { pool } = this.front
    this.isStopped = true
    pool.defer(() => this.stopped.openUnsafe())
    if (this.run !== undefined) turnAway(pool, this.run, pool.rejectedError("ShutDown"))
  }

  plan(delay: number): void {
    if (this.isStopped) return
    const { context, options, work } = this.whole
    this.run = makeJob(this.front.pool, work, context, options, Flag.Periodic | Flag.Watched)
    postpone(this.front, this.run, delay)
  }

  /** Ends with the schedule's output, a run's failure or `ShutDown`. */
  life(paced: Effect.Effect<Pace>): Effect.Effect<unknown, unknown> {
    const { pool } = this.front
    const loop = Effect.gen({ self: this }, function* () {
      const pace = yield* paced
      if (this.run === undefined) yield* this.next(pace, undefined, this.whole.options.delay)
      while (this.run !== undefined) {
        const result = yield* this.awaitRun(this.run)
        this.run = undefined
        if (!this.isStopped) yield* this.next(pace, result, 0)
      }
      return yield* pool.rejectedError("ShutDown", "is shut down, which ends its periodic jobs")
    })
    return Effect.interruptible(Pull.catchDone(loop, Effect.succeed)).pipe(
      Effect.onInterrupt(() => cancel(pool, this.run === undefined ? [] : [this.run]))
    )
  }

  private next(pace: Pace, result: unknown, extra: number): Effect.Effect<void, unknown> {
    const { pool } = this.front
    const planned = Effect.suspend(() => pace(result)).pipe(
      Effect.tapCause((cause) =>
        change(pool, () => Pull.isDoneCause(cause) || Cause.hasInterrupts(cause) || report(pool, cause, this.whole))
      ),
      Effect.flatMap((delay) => change(pool, () => this.plan(delay + extra)))
    )
    // A schedule is the user's code, and may take any time.
    return Effect.raceFirst(planned, this.stopped.await)
  }

  /** Gives the run's result, or undefined if it has none and the job goes on regardless. */
  private awaitRun(run: Job): Effect.Effect<unknown, unknown> {
    const { pool } = this.front
    return Effect.gen({ self: this }, function* () {
      if (yield* awaitBegun(pool, run)) yield* change(pool, () => markBegun(pool, this.whole))
      const exit = yield* awaitExit(pool, run)
      if (Exit.isSuccess(exit)) return exit.value
      // Someone cancelled the run through `queued`, or `shutdownNow` did.
      if (run.stop?.reason._tag === "Cancelled") return yield* exit
      // A saturated pool costs the job one run, never its life.
      const wasRefused = !run.has(Flag.Begun) && Cause.squash(exit.cause) instanceof RejectedError
      if (!wasRefused || !this.isStopped) yield* change(pool, () => report(pool, exit.cause, run))
      return wasRefused || this.continuesAfterFailure ? undefined : yield* exit
    })
  }
}

export const periodic = (
  front: Front,
  work: unknown,
  makePace: MakePace,
  options: PeriodicOptions & { readonly immediate?: boolean | undefined } = {}
): Effect.Effect<TaskHandle, RejectedError> =>
  Effect.withFiber(({ context }) => {
    const { pool } = front
    const submission = toSubmission(options, ["onFailure", "immediate"])
    const continues = check.oneOf("onFailure", options.onFailure ?? "stop", ["stop", "continue"]) === "continue"
    const isImmediate = check.boolean("immediate", options.immediate ?? true)
    const paced = makePace(pool.timers, submission.delay)
    const job = new Periodic(front, checkWork(pool, work, false), context, submission, continues)
    if (pool.state !== "running") return Effect.fail(pool.rejectedError("ShutDown"))

    pool.periodic.add(job.stop)
    if (isImmediate) job.plan(submission.delay)
    follow(pool, job.whole, context, job.life(paced), () => pool.periodic.delete(job.stop))
    pool.commit()
    return Effect.succeed(handleOf(pool, job.whole))
  })
