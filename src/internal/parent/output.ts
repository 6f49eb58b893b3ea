/**
 * A worker's stdout or stderr, as a Stream for the function that the user gave.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { describeCause } from "../runtime/show.ts"

interface Piece {
  readonly bytes: Uint8Array
  readonly onRead: () => void
}

export interface Reading {
  readonly read: (output: Stream.Stream<Uint8Array>) => Effect.Effect<unknown, unknown>
  /** Takes whatever `read` leaves, so that nothing is lost and the worker never waits for a reader that has gone. */
  readonly print: (bytes: Uint8Array) => void
  readonly warn: (problem: string) => void
  /** Completes when `read` has had long enough, counted from the end of the scope. */
  readonly outOfTime: Effect.Effect<void>
}

/** Runs `read` on what is given to the function that this returns. The stream ends with the scope. */
export const readOutput = Effect.fnUntraced(function* ({
  outOfTime,
  print,
  read,
  warn
}: Reading): Effect.fn.Return<(bytes: Uint8Array, onRead: () => void) => void, never, Scope.Scope> {
  // The worker bounds it, by waiting for `onRead`.
  const pieces = yield* Queue.unbounded<Piece, Cause.Done>()
  const take = ({ bytes, onRead }: Piece): Uint8Array => {
    onRead()
    return bytes
  }
  const output = Stream.fromEffectRepeat(Effect.map(Queue.take(pieces), take))
  const reader = yield* Effect.forkDetach(Effect.suspend(() => read(output)))
  let isReading = true
  reader.addObserver((exit) => {
    isReading = false
    if (Exit.isFailure(exit) && !Cause.hasInterruptsOnly(exit.cause))
      warn(`failed with ${describeCause(Cause.squash(exit.cause))}`)
    for (let next = Queue.takeUnsafe(pieces); next?._tag === "Success"; next = Queue.takeUnsafe(pieces))
      print(take(next.value))
  })
  yield* Effect.addFinalizer(
    Effect.fnUntraced(function* () {
      yield* Queue.end(pieces)
      yield* Effect.raceFirst(Fiber.await(reader), outOfTime)
      if (isReading) warn("was interrupted, since it was still reading long after its worker had ended")
      yield* Fiber.interrupt(reader)
    })
  )
  return (bytes, onRead) => {
    if (isReading) Queue.offerUnsafe(pieces, { bytes, onRead })
    else print(take({ bytes, onRead }))
  }
})
