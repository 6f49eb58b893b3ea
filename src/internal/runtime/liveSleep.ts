import * as Effect from "effect/Effect"
import { setTimeLimit } from "./liveTimer.ts"

/**
 * `setTimeLimit`, as an Effect. A `TestClock` drives the pool's own timers, but threads, processes and servers keep
 * their own pace: an hour's adjustment must not time out a thread that is booting.
 */
export const liveSleep = (millis: number): Effect.Effect<void> =>
  Effect.callback((resume) => Effect.sync(setTimeLimit(millis, () => resume(Effect.void))))
