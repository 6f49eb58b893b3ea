/**
 * When a periodic job runs next.
 */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Pull from "effect/Pull"
import * as Schedule from "effect/Schedule"
import * as check from "../options/check.ts"
import type { Timers } from "../pool/timers.ts"

/** Gives the milliseconds until the next run from the last one's result, or ends the job with `Done`. */
export type Recurrence = (result: unknown) => Pull.Pull<number, unknown, unknown>

/** Called when the job is made, `delay` before its first run. Throws `InvalidOptionsError`. */
export type MakeRecurrence<When> = (when: When, timers: Timers, delay: number) => Effect.Effect<Recurrence>

export const fixedRate: MakeRecurrence<Duration.Input> = (period, timers, delay) => {
  const millis = check.period("period", period)
  const first = timers.now() + delay
  let tick = 0
  return Effect.succeed(() => {
    const now = timers.now()
    tick = Math.max(tick + 1, Math.ceil((now - first) / millis))
    return Effect.succeed(first + tick * millis - now)
  })
}

export const fixedDelay: MakeRecurrence<Duration.Input> = (gap) => {
  const millis = Effect.succeed(check.period("gap", gap))
  return Effect.succeed(() => millis)
}

export const bySchedule: MakeRecurrence<Schedule.Schedule<unknown, unknown, unknown>> = (schedule, { clock }) => {
  check.satisfying("schedule", schedule, Schedule.isSchedule(schedule), "a Schedule")
  let due = -Infinity
  return Effect.map(Schedule.toStep(schedule), (step) => (result) => {
    const now = clock.currentTimeMillisUnsafe()
    // The timers are monotonic and may fire a moment before the wall clock's minute. Cron would then run twice.
    const from = due - now < 1000 ? Math.max(now, due) : now
    return Effect.map(step(from, result), ([, delay]) => {
      due = from + Duration.toMillis(delay)
      return due - now
    })
  })
}
