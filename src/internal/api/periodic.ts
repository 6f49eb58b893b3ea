/**
 * Periodic jobs. Each is a fiber that submits one delayed run at a time, so runs cannot overlap and
 * all of them wait in the pool's one timer heap.
 */
import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Pull from "effect/Pull"
import * as Schedule from "effect/Schedule"
import { RejectedError } from "../../errors.ts"
import type { TaskHandle } from "../../TaskHandle.ts"
import * as check from "../check.ts"
import type { PeriodicOptions } from "../model.ts"
import { report } from "../pool/chores.ts"
import { Flag, type Job, toSubmission } from "../pool/job.ts"
import { turnAway } from "../pool/withdraw.ts"
import { follow } from "./follow.ts"
import { handleOf } from "./handle.ts"
import type { Front } from "./rejection.ts"
import { makeJob, postpone } from "./submit.ts"
import { awaitExit, cancel, change, waitUntil } from "./waiting.ts"
import { wake } from "../pool/settle.ts"

/** Gives the milliseconds until the next run from the last one's result, or ends the job with `Done`. */
export type Pace = (result: unknown) => Pull.Pull<number, unknown, unknown>

/** Makes a pace when the job starts, given the moment on the pool's clock at which the first run is due. */
export type MakePace = (firstDue: number) => Effect.Effect<Pace>

const finitePeriod = (field: string, period: Duration.Input): number => {
  const millis = check.positiveMillis(field, period)
  return check.satisfying(field, millis, millis !== Infinity, "finite")
}

export const fixedRate =
  ({ pool }: Front, period: Duration.Input): MakePace =>
  (firstDue) => {
    const millis = finitePeriod("period", period)
    let tick = 0
    return Effect.succeed(() =>
      Effect.sync(() => {
        const now = pool.timers.now()
        tick = Math.max(tick + 1, Math.ceil((now - firstDue) / millis))
        return firstDue + tick * millis - now
      })
    )
  }

export const fixedDelay =
  (gap: Duration.Input): MakePace =>
  () => {
    const millis = Effect.succeed(finitePeriod("gap", gap))
    return Effect.succeed(() => millis)
  }

export const bySchedule =
  ({ pool }: Front, schedule: Schedule.Schedule<unknown, unknown, unknown>): MakePace =>
  () => {
    check.satisfying("schedule", schedule, Schedule.isSchedule(schedule), "a Schedule")
    let due = -Infinity
    return Effect.map(Schedule.toStep(schedule), (step) => (result) => {
      const now = pool.timers.clock.currentTimeMillisUnsafe()
      // The timers are monotonic and may fire a moment before the wall clock's minute. Cron would then run twice.
      const from = due - now < 1000 ? Math.max(now, due) : now
      return Effect.map(step(from, result), ([, delay]) => (due = from + Duration.toMillis(delay)) - now)
    })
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
    const { immediate = true, onFailure = "stop" } = options
    check.oneOf("onFailure", onFailure, ["stop", "continue"])
    check.boolean("immediate", immediate)
    const series = makeJob(pool, work, context, submission, 0)
    const paced = makePace(pool.timers.now() + submission.delay)
    if (pool.state !== "running") return Effect.fail(pool.rejectedError("ShutDown"))

    let current: Job | undefined
    let isStopped = false
    const stop = (): void => {
      isStopped = true
      if (current !== undefined) turnAway(pool, current, pool.rejectedError("ShutDown"))
    }
    const plan = (delay: number): void => {
      current = isStopped ? undefined : makeJob(pool, work, context, submission, Flag.Periodic | Flag.Watched)
      if (current === undefined) return
      pool.monitor.submitted(current)
      postpone(front, current, delay)
    }

    const loop = Effect.gen(function* () {
      const pace = yield* paced
      const next = (result: unknown, extra = 0): Effect.Effect<void, unknown> =>
        Effect.flatMap(
          Effect.tapCause(pace(result), (cause) =>
            change(pool, () => Pull.isDoneCause(cause) || report(pool, cause, series))
          ),
          (delay) => change(pool, () => plan(delay + extra))
        )
      if (!immediate) yield* next(undefined, submission.delay)
      while (current !== undefined) {
        const run = current
        yield* waitUntil(pool, run, () => run.has(Flag.Begun) || run.state === "settled")
        if (run.has(Flag.Begun)) yield* change(pool, () => ((series.flags |= Flag.Begun), wake(pool, series)))
        const exit = yield* awaitExit(pool, run)
        if (Exit.isFailure(exit)) {
          const error = Cause.squash(exit.cause)
          const wasRefused = error instanceof RejectedError && !run.has(Flag.Begun)
          if (wasRefused && isStopped) break
          // Someone cancelled the run through `queued`, or `shutdownNow` did.
          if (run.stop !== undefined && run.stop.reason._tag === "Cancelled") return yield* exit
          yield* change(pool, () => report(pool, exit.cause, run))
          // A saturated pool costs the job one run, never its life.
          if (!wasRefused && onFailure === "stop") return yield* exit
        }
        if (isStopped) break
        yield* next(Exit.isSuccess(exit) ? exit.value : undefined)
      }
      return yield* pool.rejectedError("ShutDown", "is shut down, which ends its periodic jobs")
    })

    pool.periodic.add(stop)
    if (immediate) plan(submission.delay)
    const life = Effect.interruptible(Pull.catchDone(loop, Effect.succeed)).pipe(
      Effect.onInterrupt(() => cancel(pool, current === undefined ? [] : [current]))
    )
    follow(pool, series, context, life, () => pool.periodic.delete(stop))
    pool.commit()
    return Effect.succeed(handleOf(pool, series))
  })
