import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { setTimeLimit } from "./liveTimer.ts"

/**
 * Runs an effect on real time. A `TestClock` drives the pool's own timers, but threads, processes and
 * servers keep their own pace: an hour's adjustment must not time out a thread that is booting.
 */
export const onLiveClock = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.provideService(effect, Clock.Clock, Clock.Clock.defaultValue())

/** `setTimeLimit`, as an Effect. */
export const liveSleep = (millis: number): Effect.Effect<void> =>
  Effect.callback((resume) => Effect.sync(setTimeLimit(millis, () => resume(Effect.void))))
