/**
 * Stands in for the store where jobs are handed off under an id to other workers than BullMQ's, as in a test.
 */
import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { RejectedError } from "../../../errors.ts"
import { show } from "../../runtime/show.ts"

export const defaultKeepResults = 3_600_000

export const unknownId = (id: unknown): Cause.NoSuchElementError =>
  new Cause.NoSuchElementError(`No job has the id ${show(id)}. It was never handed off, or its result has expired`)

export const ofOtherTask = (id: string, found: string, wanted: string): Cause.NoSuchElementError =>
  new Cause.NoSuchElementError(`The job ${show(id)} is a call to ${show(found)}, not to ${show(wanted)}`)

const wasRefusedOrInterrupted = (exit: Exit.Exit<unknown, unknown>): boolean =>
  Exit.isFailure(exit) && (Cause.hasInterrupts(exit.cause) || Cause.squash(exit.cause) instanceof RejectedError)

export class LocalResults {
  private readonly jobs = new Map<string, { readonly task: string; readonly exit: Effect.Effect<unknown, unknown> }>()
  /** Of the jobs that have ended, soonest first. */
  private readonly expiries = new Map<string, number>()

  /** Runs the task, unless the id is taken. One that was refused or interrupted leaves its id free. */
  handOff<E, R>(id: string, task: string, run: Effect.Effect<unknown, E, R>): Effect.Effect<unknown, E, R> {
    return Effect.uninterruptibleMask((restore) => {
      this.forgetExpired()
      if (this.jobs.has(id)) return Effect.void
      const result = Deferred.makeUnsafe<unknown, unknown>()
      this.jobs.set(id, { task, exit: Deferred.await(result) })
      return Effect.onExit(restore(run), (exit) => {
        if (wasRefusedOrInterrupted(exit)) {
          this.jobs.delete(id)
          return Deferred.fail(result, unknownId(id))
        }
        this.expiries.set(id, performance.now() + defaultKeepResults)
        return Deferred.done(result, exit)
      })
    })
  }

  resultOf(id: string, task: string): Effect.Effect<unknown, unknown> {
    this.forgetExpired()
    const job = this.jobs.get(id)
    if (job === undefined) return Effect.fail(unknownId(id))
    return job.task === task ? job.exit : Effect.fail(ofOtherTask(id, job.task, task))
  }

  private forgetExpired(): void {
    for (const [id, expiresAt] of this.expiries) {
      if (expiresAt > performance.now()) return
      this.expiries.delete(id)
      this.jobs.delete(id)
    }
  }
}
