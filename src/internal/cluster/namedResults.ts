/**
 * The results of jobs that were handed off under an id. Waiting for one takes no place in the executor.
 */
import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Latch from "effect/Latch"
import { type ExecutionError, RejectedError } from "../../errors.ts"
import * as check from "../check.ts"
import type { TaskCodec } from "../codec/codec.ts"
import { onLiveClock } from "../liveClock.ts"
import type { AnyExit, Fail } from "../pool/backend.ts"
import { jobIdOf } from "./envelope.ts"
import type { Link } from "./link.ts"
import { goneFromQueue, longestGapMillis, type Outcomes } from "./outcomes.ts"
import type { Session } from "./session.ts"
import type { SubmitterSettings } from "./submitter.ts"

export const defaultKeepResults = 3_600_000

export const unknownId = (id: unknown): Cause.NoSuchElementError =>
  new Cause.NoSuchElementError(
    `No job has the id ${check.show(id)}. It was never handed off, or its result has expired`
  )

const ofOtherTask = (id: string, found: string, wanted: string): Cause.NoSuchElementError =>
  new Cause.NoSuchElementError(
    `The job ${check.show(id)} is a call to ${check.show(found)}, not to ${check.show(wanted)}`
  )

/** In the store. */
export class StoredResults {
  private readonly link: Link
  private readonly outcomes: Outcomes
  private readonly settings: SubmitterSettings
  private readonly fail: Fail
  /** By job id. An event only says that it is worth asking now: the job may have been retried since. */
  private readonly waiters = new Map<string, Set<Latch.Latch>>()

  constructor(link: Link, outcomes: Outcomes, settings: SubmitterSettings, fail: Fail) {
    this.link = link
    this.outcomes = outcomes
    this.settings = settings
    this.fail = fail
  }

  onEvent({ event, jobId }: Record<string, string>): void {
    if (event === "completed" || event === "failed")
      for (const latch of this.waiters.get(jobId) ?? []) latch.openUnsafe()
  }

  await(id: string, codec: TaskCodec): Effect.Effect<unknown, unknown> {
    const jobId = jobIdOf(id)
    const subscribe = Effect.sync(() => {
      const latch = Latch.makeUnsafe()
      this.waiters.set(jobId, (this.waiters.get(jobId) ?? new Set()).add(latch))
      return latch
    })
    const unsubscribe = (latch: Latch.Latch): Effect.Effect<void> =>
      Effect.sync(() => {
        const latches = this.waiters.get(jobId)!
        latches.delete(latch)
        if (latches.size === 0) this.waiters.delete(jobId)
      })
    return onLiveClock(Effect.acquireUseRelease(subscribe, (latch) => this.poll(id, codec, latch), unsubscribe))
  }

  private poll(id: string, codec: TaskCodec, hasNews: Latch.Latch): Effect.Effect<unknown, unknown> {
    return Effect.gen({ self: this }, function* () {
      const jobId = jobIdOf(id)
      const job = yield* this.ask((session) => session.call(({ backend }) => backend.getJobData(jobId)))
      if (job?.name === undefined) return yield* unknownId(id)
      if (job.name !== codec.task.name) return yield* ofOtherTask(id, job.name, codec.task.name)
      for (let gap = 400; ; gap = Math.min(2 * gap, longestGapMillis)) {
        hasNews.closeUnsafe()
        const news = yield* this.ask((session) => this.outcomes.ask(session, jobId, codec))
        if (news._tag === "Finished") return yield* news.exit
        if (news._tag === "Gone") return yield* goneFromQueue(this.fail)
        yield* Effect.timeoutOption(hasNews.await, Math.min(gap, this.settings.keepResults / 2))
      }
    })
  }

  /** Asks again on the next session if this one ends, for `startTimeout` in all. A refusal is final. */
  private ask<A>(question: (session: Session) => Promise<A>): Effect.Effect<A, ExecutionError> {
    const { link } = this
    const until = (deadline: number): Effect.Effect<A, Error> =>
      Effect.flatMap(link.untilConnected(Math.max(deadline - performance.now(), 0)), () => {
        const { session } = link
        if (session === undefined) return until(deadline)
        link.noteWork()
        return Effect.catch(Effect.tryPromise({ try: () => question(session), catch: link.store.scrub }), (error) => {
          if (session.isOpen || performance.now() > deadline) return Effect.fail(error)
          return until(deadline)
        })
      })
    return Effect.mapError(
      Effect.suspend(() => until(performance.now() + this.settings.startTimeout)),
      (cause) =>
        this.fail(
          { _tag: "WorkerStartFailed", cause },
          `could not ask ${link.store.label} for a result: ${cause.message}`
        )
    )
  }
}

interface Remembered {
  readonly task: string
  readonly exit: Deferred.Deferred<unknown, unknown>
  expiresAt: number
}

/** In this process, for an executor on other kinds of workers, as in a test. */
export class LocalResults {
  private readonly jobs = new Map<string, Remembered>()

  /** Runs the task, unless the id is taken. One that was refused or interrupted leaves its id free. */
  handOff<E, R>(id: string, task: string, run: Effect.Effect<unknown, E, R>): Effect.Effect<unknown, E, R> {
    return Effect.uninterruptibleMask((restore) => {
      this.forgetExpired()
      if (this.jobs.has(id)) return Effect.void
      const job: Remembered = { task, exit: Deferred.makeUnsafe(), expiresAt: Infinity }
      this.jobs.set(id, job)
      return Effect.onExit(restore(run), (exit: AnyExit) => {
        const isVoid =
          Exit.isFailure(exit) && (Cause.hasInterrupts(exit.cause) || Cause.squash(exit.cause) instanceof RejectedError)
        job.expiresAt = performance.now() + defaultKeepResults
        if (isVoid) this.jobs.delete(id)
        return Deferred.done(job.exit, isVoid ? Exit.fail(unknownId(id)) : exit)
      })
    })
  }

  await(id: string, task: string): Effect.Effect<unknown, unknown> {
    const job = this.jobs.get(id)
    if (job === undefined || job.expiresAt < performance.now()) return Effect.fail(unknownId(id))
    return job.task === task ? Deferred.await(job.exit) : Effect.fail(ofOtherTask(id, job.task, task))
  }

  /** Oldest first, and only as far as the first that stays, so that a hand-off costs little. */
  private forgetExpired(): void {
    for (const [id, { expiresAt }] of this.jobs) {
      if (expiresAt === Infinity) continue
      if (expiresAt > performance.now()) return
      this.jobs.delete(id)
    }
  }
}
