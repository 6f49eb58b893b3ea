/**
 * Workers whose one task is a job in the shared queue. They share one link, which the first to start opens.
 */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { ExecutionError } from "../../errors.ts"
import { codecFailure, codecOf, type TaskCodec } from "../codec/codec.ts"
import { makeCallerRunner, refuseClosures } from "../fibers/thisThread.ts"
import { onLiveClock } from "../liveClock.ts"
import { spanIn } from "../origin.ts"
import type { AnyExit, Assignment, Backend, Host, Runner, Supervisor } from "../pool/backend.ts"
import { Call, type Definition, type TaskSetDefinition } from "../task.ts"
import { encodeJob, type Stored } from "./envelope.ts"
import { listen, measureDepth, sweep } from "./housekeeping.ts"
import { Link } from "./link.ts"
import { StoredResults } from "./namedResults.ts"
import { Outcomes } from "./outcomes.ts"
import type { Store } from "./store.ts"
import { type Request, Submitter, type SubmitterSettings } from "./submitter.ts"

export interface BackendSettings extends SubmitterSettings {
  readonly queue: string
  readonly set: TaskSetDefinition
  readonly data: unknown
  readonly maxMessageSize: number
}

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

export const isCluster = (backend: Backend | undefined): backend is ClusterBackend =>
  backend !== undefined && "resultOf" in backend

/** Who hears what becomes of a job: a worker's supervisor, or a caller. */
interface Listener extends Pick<Supervisor, "began" | "finished"> {
  unreachable(error: ExecutionError): void
}

const idOf = ({ work }: Assignment): string | undefined => (work instanceof HandedOffCall ? work.id : undefined)

/** A class, since V8 may put all that a literal makes in the old generation, where it would keep dead tasks alive. */
class AssignedRequest implements Request {
  readonly codec: TaskCodec
  readonly data: Stored
  private readonly assignment: Assignment
  private readonly listener: Listener
  private isWaitedOn: boolean

  constructor(assignment: Assignment, listener: Listener, codec: TaskCodec, data: Stored) {
    this.assignment = assignment
    this.listener = listener
    this.codec = codec
    this.data = data
    this.isWaitedOn = assignment.isWatched
  }

  get priority(): number {
    return this.assignment.priority
  }

  get isHandedOff(): boolean {
    return this.assignment.work instanceof HandedOffCall
  }

  get id(): string | undefined {
    return idOf(this.assignment)
  }

  began(): void {
    if (!this.isWaitedOn) return
    this.isWaitedOn = false
    this.listener.began(this.assignment)
  }

  finished(exit: AnyExit): void {
    // The event may have been missed, but a result proves a start.
    if (Exit.isSuccess(exit)) this.began()
    this.listener.finished(this.assignment, exit)
  }

  unreachable(error: ExecutionError): void {
    this.listener.unreachable(error)
  }
}

/** For this long after callers were told of an outage, those who queued behind them get only a second more. */
const aftermathMillis = 3000

export const open = Effect.fnUntraced(function* (
  host: Host,
  store: Store,
  settings: BackendSettings
): Effect.fn.Return<ClusterBackend> {
  const { maxMessageSize, queue, set, startTimeout } = settings
  const link = new Link(
    store,
    { queue, side: "submitter", recoverWithin: startTimeout },
    yield* Effect.context<never>()
  )
  const outcomes = new Outcomes(host.fail)
  const submitter = new Submitter(link, outcomes, settings, host.fail)
  const results = new StoredResults(link, outcomes, settings, host.fail)
  listen(link, "now", (event) => {
    submitter.onEvent(event)
    results.onEvent(event)
  })
  sweep(link, settings.keepResults)
  measureDepth(link)
  const closed = Deferred.makeUnsafe<never, ExecutionError>()
  /** When a caller was last told of this outage. Undefined from each connection until then. */
  let gaveUpAt: number | undefined = -Infinity
  link.subscribe((session) => session && (gaveUpAt = undefined))
  let forgottenWithdrawn = 0

  /** Gives the function that cancels the job, or the failure that keeps it from being sent. */
  const submit = (assignment: Assignment, listener: Listener): (() => void) | AnyExit => {
    const { context, timeout, work } = assignment
    const { name, payload } = work as Call
    const codec = codecOf(set.tasks.get(name)!)
    let data: Stored
    try {
      data = encodeJob(codec, payload, maxMessageSize, {
        span: spanIn(context),
        timeout: timeout === Infinity ? undefined : timeout
      })
    } catch (problem) {
      return codecFailure("payload", problem, host.fail, name)
    }
    return submitter.submit(new AssignedRequest(assignment, listener, codec, data))
  }

  const runnerFor = (supervisor: Supervisor): Runner => {
    let cancel: () => void
    const listener: Listener = {
      began: (assignment) => supervisor.began(assignment),
      finished: (assignment, exit) => supervisor.finished(assignment, exit),
      unreachable(error) {
        gaveUpAt = performance.now()
        // A worker that lived on would give each task in the pool's queue a `startTimeout` of its own, in turn.
        supervisor.lost(error)
      }
    }
    return {
      start(assignment) {
        const submitted = submit(assignment, listener)
        if (Exit.isExit(submitted)) return submitted
        cancel = submitted
        return undefined
      },
      recall: () => false,
      interrupt(assignment) {
        // Nobody has a handle to such a task, so only the end of the pool stops it.
        if (assignment.isForgotten) forgottenWithdrawn++
        cancel()
      }
    }
  }

  /** Early in an outage a worker is ready at once. If it failed, its task would move to an idle one and wait again. */
  const untilUsable = (): Effect.Effect<void, Error> => {
    if (gaveUpAt === undefined) return Effect.void
    return link.untilConnected(Math.min(startTimeout, performance.now() - gaveUpAt < aftermathMillis ? 1000 : Infinity))
  }

  const notConnected = (cause: Error): ExecutionError =>
    host.fail({ _tag: "WorkerStartFailed", cause }, `could not connect to ${store.label}: ${cause.message}`)

  const serve = (supervisor: Supervisor): Effect.Effect<void> =>
    Effect.match(untilUsable(), {
      onSuccess: () => supervisor.ready(runnerFor(supervisor)),
      onFailure: (cause) => supervisor.lost(notConnected(cause), true)
    })

  /** A job with an id must reach the store, or nobody could fetch its result. So its caller stores it, and runs nothing. */
  const storeInCaller = (assignment: Assignment): Effect.Effect<unknown, unknown> =>
    Effect.andThen(
      Effect.mapError(Effect.suspend(untilUsable), notConnected),
      Effect.callback<unknown, unknown>((resume) => {
        const submitted = submit(assignment, {
          began() {},
          finished: (_, exit) => resume(exit),
          unreachable: (error) => resume(Effect.fail(error))
        })
        return Exit.isExit(submitted) ? resume(submitted) : Effect.sync(submitted)
      })
    )

  const close = Effect.gen(function* () {
    if (forgottenWithdrawn > 0) {
      const advice = "Submit work that must outlive this process with BullMQ.handOff"
      host.warn(
        "withdrawn",
        `withdrew ${forgottenWithdrawn} of execute's jobs from the shared queue as it closed. ${advice}`
      )
    }
    yield* Deferred.fail(
      closed,
      host.fail({ _tag: "Cancelled" }, "has closed, and waits for no more results. The job goes on")
    )
    yield* Effect.promise(() => submitter.close()).pipe(Effect.interruptible, Effect.timeoutOption(500), onLiveClock)
    link.close()
  })

  const caller = yield* makeCallerRunner(host, set, settings.data)
  const refuse = refuseClosures(set, "other machines")
  return {
    runInCaller: (assignment) =>
      idOf(assignment) === undefined ? caller.runInCaller(assignment) : storeInCaller(assignment),
    resultOf: (task, id) => Effect.raceFirst(Deferred.await(closed), results.await(id, codecOf(task))),
    close: Effect.ensuring(caller.close, close),
    isLight: true,
    isSharedQueue: true,
    refusal: (work, isStream) =>
      isStream
        ? "runs on BullMQ, which cannot carry a stream. Return one result, or stream on a local pool"
        : refuse(work, false),
    serve: (supervisor) =>
      Effect.andThen(
        Effect.suspend(() => serve(supervisor)),
        Effect.never
      )
  }
})
