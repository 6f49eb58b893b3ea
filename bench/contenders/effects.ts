/**
 * Drives the contenders that are called from Effect, with a fiber for each caller.
 */
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import { check, Dealer, type Drive, jobFor } from "../load.ts"
import { type Exchange, exchangesOf } from "../payloads.ts"
import type { Job } from "../workers/work.ts"

export interface EffectPool {
  compute(job: Job): Effect.Effect<unknown, unknown>
  /** For the work that takes a payload instead of a job. */
  send?(payload: unknown): Effect.Effect<unknown, unknown>
}

export const driveEffects =
  (pool: EffectPool): Drive =>
  async (load) => {
    const dealer = new Dealer(load)
    const computing = (): Effect.Effect<void, unknown> => {
      let n = 0
      return Effect.whileLoop({
        while: () => dealer.hasMore(),
        body: () => pool.compute(jobFor(load, (n = dealer.dealt++))),
        step: (result) => check(result, n + 1)
      })
    }
    const sending = (exchange: Exchange): Effect.Effect<void, unknown> =>
      Effect.whileLoop({
        while: () => dealer.hasMore(),
        body: () => pool.send!(exchange.next(dealer.dealt++)),
        step: exchange.check
      })
    const callers =
      exchangesOf(load.work, load.inFlight)?.map(sending) ?? Array.from({ length: load.inFlight }, computing)
    await Effect.runPromise(Effect.all(callers, { concurrency: "unbounded", discard: true }))
    return dealer.dealt
  }

/** Builds something that lives as long as the process. */
export const keep = <A, E>(effect: Effect.Effect<A, E, Scope.Scope>): Promise<A> =>
  Effect.runPromise(Scope.provide(effect, Scope.makeUnsafe()))
