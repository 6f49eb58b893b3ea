/**
 * The life of a job, as its submitter sees it: it is stored, waited for and perhaps withdrawn.
 */
import type * as Bull from "bullmq"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Result from "effect/Result"
import type { ExecutionError } from "../../../errors.ts"
import type { TaskCodec } from "../../codec/codec.ts"
import type { AnyExit, Fail } from "../../pool/backend.ts"
import { liveSleep } from "../../runtime/liveSleep.ts"
import { setTimeLimit } from "../../runtime/liveTimer.ts"
import type { StoreClient } from "../client.ts"
import { isNamed, jobIdOf } from "../envelope.ts"
import { CommandRefused, type Session } from "../session.ts"
import type { SubmitterSettings } from "../settings.ts"
import { tickMillis } from "../silence.ts"
import { ofOtherTask, unknownId } from "./localResults.ts"
import { makeProducer, type NewJob } from "./producer.ts"
import { removeReadResults } from "./readResults.ts"
import { type Status, statusInEvent, statusOf } from "./status.ts"
import { makeWatching, type Watch } from "./watches.ts"

export interface SubmittedJob extends NewJob {
  /** May be called more than once. */
  readonly began: () => void
  /** The last attempt to add it. From the first on, the store may have it, though it has not said so. */
  adding?: Promise<void>
  isStored?: boolean
  /** Its data in the store says that it is cancelled. */
  isFlagged?: boolean
}

export interface Jobs {
  /** Gives the task's `Exit`, or fails if the store is away or refuses for `startTimeout`. Interrupting it withdraws nothing. */
  run(job: SubmittedJob): Effect.Effect<AnyExit, ExecutionError>
  /** For a job whose `run` was interrupted. Gives its `Exit` if that comes within `cancelGrace`, or else an interruption. */
  cancel(job: SubmittedJob): Effect.Effect<AnyExit>
  /** Waits for the job that was handed off under `id`, by anyone. */
  resultOf(id: string, codec: TaskCodec): Effect.Effect<unknown, unknown>
  /** Removes the results that were read, if the store answers. */
  readonly flush: Effect.Effect<void>
}

/** The pause between two questions about a job grows with its age, from the one to the other. */
const [shortestGap, longestGap] = [2 * tickMillis, 3000]

/** Others may have stored a job that has an id of its caller's. */
const needsWithdrawing = (job: SubmittedJob): boolean => job.adding !== undefined && !isNamed(job.id)

export const makeJobs = (client: StoreClient, settings: SubmitterSettings, fail: Fail): Jobs => {
  const { cancelGrace, keepResults, startTimeout } = settings
  const { label } = client.store
  const add = makeProducer(client, settings)
  const watching = makeWatching(client)
  const readResults = removeReadResults(client)
  /** The current run of refused jobs, which no stored one has broken. */
  const refusals = { since: 0, until: -Infinity }

  /** Gives how long the store has been refusing jobs. Those who queued behind the first have waited as long as they. */
  const noteRefusal = (): number => {
    const now = performance.now()
    if (now - refusals.until > 5 * tickMillis) refusals.since = now
    refusals.until = now
    return now - refusals.since
  }

  /** The job is withdrawn whenever the store is back. */
  const giveUp = (job: SubmittedJob, lastError: Error | undefined): Effect.Effect<never, ExecutionError> => {
    const cause = (client.session && lastError) ?? client.problem
    const isRefused = cause instanceof CommandRefused
    const trouble = isRefused ? `refused ${job.isStored ? "to tell of " : ""}the job` : "been out of reach"
    const mayRun = job.isStored || (job.adding !== undefined && !isRefused)
    const outlook = mayRun ? ". The task may still run" : ""
    if (needsWithdrawing(job)) client.fork(withdraw(job))
    return Effect.fail(
      fail(
        { _tag: job.isStored ? "WorkerDied" : "WorkerStartFailed", cause },
        `${label} has ${trouble} for startTimeout, ${startTimeout} ms: ${cause.message}${outlook}`
      )
    )
  }

  /** Tries at every tick and on every session, for `startTimeout` in all. */
  const keepTrying = <A>(
    job: SubmittedJob,
    watch: Watch,
    attempt: Effect.Effect<A, Error>
  ): Effect.Effect<A, ExecutionError> =>
    Effect.callback((resume) => {
      let lastError: Error | undefined
      const trying: Effect.Effect<A, ExecutionError> = Effect.catch(attempt, (error) => {
        lastError = error
        const isHopeless = error instanceof CommandRefused && !job.isStored && noteRefusal() >= startTimeout
        return isHopeless ? giveUp(job, error) : Effect.andThen(watch.pause(0), trying)
      })
      // Not a race, which would start and interrupt one more fiber for every job.
      const fiber = client.fork(trying)
      const clearLimit = setTimeLimit(startTimeout, () => {
        resume(giveUp(job, lastError))
        fiber.interruptUnsafe()
      })
      fiber.addObserver((exit) => {
        clearLimit()
        resume(exit)
      })
      return Fiber.interrupt(fiber)
    })

  const untilEnded = Effect.fnUntraced(function* (watch: Watch, ask: Effect.Effect<Status, ExecutionError>) {
    const startedAt = performance.now()
    while (true) {
      yield* watch.pause(Math.min(Math.max(performance.now() - startedAt, shortestGap), longestGap, keepResults / 2))
      const status = yield* ask
      if (status._tag === "Active") watch.onActive?.()
      else if (status._tag !== "Waiting") return status
    }
  })

  const gone = (): AnyExit => {
    const why = "it was removed, its result expired, or the store lost it"
    return Exit.fail(fail({ _tag: "WorkerDied" }, `the job is gone from the queue: ${why}. It may have run`))
  }

  const run = Effect.fnUntraced(function* (job: SubmittedJob, watch: Watch) {
    if (!job.isHandedOff) watch.onActive = job.began
    const adding = client.ask(() => (job.adding = add(job)))
    yield* keepTrying(job, watch, adding)
    job.isStored = true
    refusals.until = -Infinity
    if (job.isHandedOff) return Exit.void

    const unlessHeard = <E>(ask: Effect.Effect<Status, E>): Effect.Effect<Status, E> =>
      Effect.suspend(() => {
        const status = watch.lastEvent && statusInEvent(watch.lastEvent, job.codec, fail)
        return status ? Effect.succeed(status) : ask
      })
    // The event may also come between two attempts that the store refuses.
    const attempt = unlessHeard(client.ask((session) => statusOf(session, job.id, job.codec, fail)))
    const status = yield* untilEnded(watch, unlessHeard(keepTrying(job, watch, attempt)))
    if (status._tag !== "Finished") return gone()
    readResults.add(job.id, status.isLarge)
    return status.exit
  })

  /** A job that a node has cannot be removed. Its flag keeps it from running again, and the event stops this run. */
  const tryToWithdraw = async (job: SubmittedJob, session: Session): Promise<AnyExit | undefined> => {
    // Or the removal could overtake it.
    await Promise.allSettled([job.adding])
    const status = await statusOf(session, job.id, job.codec, fail)
    if (status._tag === "Finished") {
      readResults.add(job.id, status.isLarge)
      return status.exit
    }
    return session.call(async ({ backend, control }) => {
      if (status._tag === "Gone" || (await backend.remove(job.id, false)) === 1) return Exit.interrupt()
      if (!job.isFlagged) await backend.updateData({ id: job.id } as Bull.MinimalJob, { ...job.data, cancelled: true })
      await control.publishEvent({ event: "cancel", job: job.id }, 10_000)
      job.isFlagged = true
      return undefined
    })
  }

  /** It tries again and again for `cancelGrace`, because a node that is just starting the job can miss an event. */
  const withdraw = (job: SubmittedJob): Effect.Effect<AnyExit> =>
    watching(job.id, (watch) =>
      Effect.gen(function* () {
        const deadline = performance.now() + cancelGrace
        while (true) {
          const answer = yield* Effect.result(client.ask((session) => tryToWithdraw(job, session)))
          if (Result.isSuccess(answer) && answer.success !== undefined) return answer.success
          const wasAnswered = Result.isSuccess(answer) || answer.failure instanceof CommandRefused
          if (wasAnswered && performance.now() > deadline) return Exit.interrupt()
          yield* watch.pause(0)
        }
      })
    )

  /** Asks again on the next session if this one ends, for `startTimeout` in all. A refusal is final. */
  const askForResult = <A>(question: (session: Session) => Promise<A>): Effect.Effect<A, ExecutionError> =>
    Effect.gen(function* () {
      const deadline = performance.now() + startTimeout
      while (true) {
        const session = yield* client.untilConnected(Math.max(deadline - performance.now(), 0))
        const [answer] = yield* Effect.promise(() => Promise.allSettled([question(session)]))
        if (answer.status === "fulfilled") return answer.value
        if (session.isOpen || performance.now() > deadline) return yield* Effect.fail<Error>(answer.reason)
      }
    }).pipe(
      Effect.mapError((cause) =>
        fail({ _tag: "WorkerStartFailed", cause }, `could not ask ${label} for a result: ${cause.message}`)
      )
    )

  const resultOf = Effect.fnUntraced(function* (id: string, codec: TaskCodec, watch: Watch) {
    const jobId = jobIdOf(id)
    const job = yield* askForResult((session) => session.call(({ backend }) => backend.getJobData(jobId)))
    if (job?.name === undefined) return yield* unknownId(id)
    if (job.name !== codec.task.name) return yield* ofOtherTask(id, job.name, codec.task.name)
    // Only the store is believed, and no event: the job may have been retried since.
    const ask = askForResult((session) => statusOf(session, jobId, codec, fail))
    watch.shouldAsk.openUnsafe()
    const status = yield* untilEnded(watch, ask)
    return yield* status._tag === "Finished" ? status.exit : gone()
  })

  return {
    run: (job) => watching(job.id, (watch) => run(job, watch)),
    cancel(job) {
      if (!needsWithdrawing(job)) return Effect.succeed(Exit.interrupt())
      const timeLimit = Effect.as(liveSleep(cancelGrace + tickMillis), Exit.interrupt())
      return Effect.raceFirst(Fiber.join(client.fork(withdraw(job))), timeLimit)
    },
    resultOf: (id, codec) => watching(jobIdOf(id), (watch) => resultOf(id, codec, watch)),
    flush: readResults.flush
  }
}
