/**
 * Ways to wait that no `TestClock` affects.
 */
import * as Effect from "effect/Effect"

/** Long enough to catch only a hang. */
const patience = 60_000

// Taken now, since a test may fake it.
const { setTimeout } = globalThis

export const turn = Effect.callback<void>((resume) => void setImmediate(() => resume(Effect.void)))

/** Lets every fiber that can run do so. */
export const rest = Effect.replicateEffect(turn, 12, { discard: true })

/** Waits for something that sends no signal, such as a figure in `stats`. */
export const until = Effect.fnUntraced(function* (
  condition: () => boolean | Effect.Effect<boolean>,
  name = `${condition}`
) {
  for (let turns = 0, start = performance.now(); ; turns++) {
    const result = condition()
    if (Effect.isEffect(result) ? yield* result : result) return
    if (performance.now() - start > patience) throw new Error(`Never came true: ${name}`)
    yield* turns < 20 ? turn : Effect.promise(() => new Promise((resolve) => setTimeout(resolve, 2)))
  }
})

const nap = new Int32Array(new SharedArrayBuffer(4))

/** Blocks this thread, as a busy program would, until the condition holds. */
export const holdUntil = (condition: () => boolean, name = `${condition}`): void => {
  for (const start = performance.now(); !condition(); Atomics.wait(nap, 0, 0, 0.2))
    if (performance.now() - start > patience) throw new Error(`Never came true: ${name}`)
}

/** Blocks this thread for at least that long, to let a deadline on real time go by unseen. */
export const holdFor = (millis: number): void => {
  for (const end = performance.now() + millis; performance.now() < end;)
    Atomics.wait(nap, 0, 0, end - performance.now())
}
