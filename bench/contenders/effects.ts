/**
 * Drives the contenders that are called from Effect, with a fiber for each caller.
 */
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import { Dealer, type Drive, jobFor, megabyte } from "../load.ts"
import type { Job } from "../workers/work.ts"

export interface EffectPool {
  compute(job: Job): Effect.Effect<unknown, unknown>
  touch?(bytes: Uint8Array<ArrayBuffer>, isMoved: boolean): Effect.Effect<Uint8Array, unknown>
}

export const driveEffects =
  (pool: EffectPool): Drive =>
  async (load) => {
    const dealer = new Dealer(load)
    const caller = (): Effect.Effect<void, unknown> => {
      let bytes = load.buffers && megabyte()
      let expected = 0
      return Effect.whileLoop({
        while: () => dealer.hasMore(),
        body() {
          const n = dealer.dealt++
          expected = bytes ? (bytes[0] + 1) % 256 : n + 1
          return bytes ? pool.touch!(bytes, load.buffers === "transferred") : pool.compute(jobFor(load, n))
        },
        step(result) {
          if (bytes) bytes = result as Uint8Array<ArrayBuffer>
          dealer.check(bytes ? bytes.length === 2 ** 20 && bytes[0] : result, expected)
        }
      })
    }
    await Effect.runPromise(
      Effect.replicateEffect(Effect.suspend(caller), load.inFlight, { concurrency: "unbounded", discard: true })
    )
    return dealer.dealt
  }

/** Builds something that lives as long as the process. */
export const keep = <A, E>(effect: Effect.Effect<A, E, Scope.Scope>): Promise<A> =>
  Effect.runPromise(Scope.provide(effect, Scope.makeUnsafe()))
