/**
 * Workers whose one task is a job in the shared queue. They share one client, which the first to start connects.
 */
import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as Scope from "effect/Scope"
import { randomBytes } from "node:crypto"
import type { ExecutionError } from "../../../errors.ts"
import { codecFailure, codecOf } from "../../codec/codec.ts"
import { makeCallerRunner } from "../../fibers/thisThread.ts"
import type { AnyExit, Assignment, Backend, Host, Runner, Supervisor } from "../../pool/backend.ts"
import { liveSleep } from "../../runtime/liveSleep.ts"
import { spanIn } from "../../task/callerContext.ts"
import { whyNotInSet } from "../../task/checks.ts"
import { Call, type Definition } from "../../task/task.ts"
import { StoreClient } from "../client.ts"
import { encodeJob, jobIdOf } from "../envelope.ts"
import { measureDepth, sweep } from "../housekeeping.ts"
import type { Store } from "../session.ts"
import type { SubmitterSettings } from "../settings.ts"
import { type SubmittedJob, makeJobs } from "./jobs.ts"

/** A call that is done, for its submitter, once it is stored. To any other kind of worker it is a call like any. */
export class HandedOffCall extends Call {
  readonly id: string | undefined

  constructor({ payload, task }: Call, id: string | undefined) {
    super(task, payload)
    this.id = id
  }
}

export interface ClusterBackend extends Backend {
  /** Waits for the job that was handed off under `id`. */
  resultOf(task: Definition, id: string): Effect.Effect<unknown, unknown>
}

export const isClusterBackend = (backend: Backend | undefined): backend is ClusterBackend =>
  backend !== undefined && "resultOf" in backend

const idOf = ({ work }: Assignment): string | undefined => (work instanceof HandedOffCall ? work.id : undefined)

/** For this long after callers were told of an outage, those who queued behind them get only a second more. */
const aftermathMillis = 3000

export const open = Effect.fnUntraced(function* (
  host: Host,
  store: Store,
  settings: SubmitterSettings
): Effect.fn.Return<ClusterBackend> {
  const { maxMessageSize, queue, set, startTimeout } = settings
  const scope = yield* Scope.make()
  const client = yield* Scope.provide(
    StoreClient.make(store, { queue, side: "submitter", recoverWithin: startTimeout }),
    scope
  )
  const jobs = makeJobs(client, settings, host.fail)
  sweep(client, settings.keepResults)
  measureDepth(client)
  const closed = Deferred.makeUnsafe<never, ExecutionError>()
  const idPrefix = randomBytes(9).toString("base64url")
  let serial = 0
  let forgottenWithdrawn = 0
  /** When a caller was last told of this outage. Undefined from each connection until then. */
  let gaveUpAt: number | undefined = -Infinity
  client.subscribe((session) => {
    if (session !== undefined) gaveUpAt = undefined
  })

  /** Gives an `Exit` if the payload cannot be stored. */
  const jobFor = (assignment: Assignment, began: () => void): SubmittedJob | AnyExit => {
    const { context, priority, timeout, work } = assignment
    const { name, payload } = work as Call
    const codec = codecOf(set.tasks.get(name)!)
    const id = idOf(assignment)
    const about = { span: spanIn(context), timeout: timeout === Infinity ? undefined : timeout }
    try {
      return {
        id: id === undefined ? `${idPrefix}-${++serial}` : jobIdOf(id),
        codec,
        data: encodeJob(codec, payload, maxMessageSize, about),
        priority: Math.round(priority),
        isHandedOff: work instanceof HandedOffCall,
        began
      }
    } catch (problem) {
      return codecFailure("payload", problem, host.fail, name)
    }
  }

  /** Gives the fiber whose interruption cancels the job. */
  const start = (assignment: Assignment, supervisor: Supervisor): Fiber.Fiber<unknown, unknown> | AnyExit => {
    let isStartAwaited = assignment.isWatched
    const began = (): void => {
      if (!isStartAwaited) return
      isStartAwaited = false
      supervisor.began(assignment)
    }
    const finished = (exit: AnyExit): void => {
      // The event may have been missed, but a result proves a start.
      if (Exit.isSuccess(exit)) began()
      supervisor.finished(assignment, exit)
    }
    const gaveUp = (error: ExecutionError): void => {
      if (client.session !== undefined) return finished(Exit.fail(error))
      gaveUpAt = performance.now()
      // A worker that lived on would give each task in the pool's queue a `startTimeout` of its own, in turn.
      supervisor.lost(error)
    }
    const job = jobFor(assignment, began)
    if (Exit.isExit(job)) return job
    // It may end at once, and the supervisor must not hear of that from inside `Runner.interrupt`.
    const cancel = (): unknown => client.fork(Effect.map(jobs.cancel(job), finished))
    const fiber = client.fork(jobs.run(job))
    fiber.addObserver((exit) => {
      if (Exit.isSuccess(exit)) finished(exit.value)
      else if (Exit.hasInterrupts(exit)) queueMicrotask(cancel)
      else if (Exit.hasDies(exit)) finished(exit)
      else gaveUp(Cause.squash(exit.cause) as ExecutionError)
    })
    return fiber
  }

  const runnerFor = (supervisor: Supervisor): Runner => {
    let current: Fiber.Fiber<unknown, unknown>
    return {
      start(assignment) {
        const started = start(assignment, supervisor)
        if (Exit.isExit(started)) return started
        current = started
        return undefined
      },
      recall: () => false,
      interrupt(assignment) {
        // Nobody has a handle to such a task, so only the end of the pool stops it.
        if (assignment.isForgotten) forgottenWithdrawn++
        current.interruptUnsafe()
      }
    }
  }

  /** Early in an outage a worker is ready at once. If it failed, its task would move to an idle one and wait again. */
  const untilUsable = Effect.suspend((): Effect.Effect<unknown, ExecutionError> => {
    if (gaveUpAt === undefined) return Effect.void
    const isAftermath = performance.now() - gaveUpAt < aftermathMillis
    return Effect.mapError(client.untilConnected(Math.min(startTimeout, isAftermath ? 1000 : Infinity)), (cause) =>
      host.fail({ _tag: "WorkerStartFailed", cause }, `could not connect to ${store.label}: ${cause.message}`)
    )
  })

  /** A job with an id must reach the store, or nobody could fetch its result. So its caller stores it, and runs nothing. */
  const storeInCaller = (assignment: Assignment): Effect.Effect<unknown, unknown> =>
    Effect.flatMap(untilUsable, () => {
      const job = jobFor(assignment, () => {})
      return Exit.isExit(job) ? job : jobs.run(job)
    })

  const close = Effect.gen(function* () {
    if (forgottenWithdrawn > 0) {
      const advice = "Submit work that must outlive this process with BullMQ.handOff"
      host.warn(
        "withdrawn",
        `withdrew ${forgottenWithdrawn} of execute's jobs from the shared queue as it closed. ${advice}`
      )
    }
    const error = host.fail({ _tag: "Cancelled" }, "has closed, and waits for no more results. The job goes on")
    yield* Deferred.fail(closed, error)
    yield* Effect.raceFirst(jobs.flush, liveSleep(500))
    yield* Scope.close(scope, Exit.void)
  })

  const caller = yield* makeCallerRunner(host, set, settings.data)
  const refuse = whyNotInSet(set, "other machines")
  return {
    runInCaller: (assignment) =>
      idOf(assignment) === undefined ? caller.runInCaller(assignment) : storeInCaller(assignment),
    resultOf: (task, id) => Effect.raceFirst(Deferred.await(closed), jobs.resultOf(id, codecOf(task))),
    close: Effect.ensuring(caller.close, close),
    isLight: true,
    isSharedQueue: true,
    whyUnrunnable: (work, isStream) =>
      isStream
        ? "runs on BullMQ, which cannot carry a stream. Return one result, or stream on a local pool"
        : refuse(work, false),
    serve: (supervisor) =>
      Effect.match(untilUsable, {
        onSuccess: () => supervisor.ready(runnerFor(supervisor)),
        onFailure: (error) => supervisor.lost(error, true)
      }).pipe(Effect.andThen(Effect.never))
  }
})
