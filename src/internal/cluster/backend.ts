/**
 * Workers whose one task is a job in the shared queue. They share one link, which the first to start opens.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { ExecutionError } from "../../errors.ts"
import { codecFailure, codecOf, type TaskCodec } from "../codec/codec.ts"
import { makeCallerRunner, refuseClosures } from "../fibers/thisThread.ts"
import { onLiveClock } from "../liveClock.ts"
import { spanIn } from "../origin.ts"
import type { AnyExit, Assignment, Backend, Host, Runner, Supervisor } from "../pool/backend.ts"
import { Call, type TaskSetDefinition } from "../task.ts"
import { encodeJob, type Stored } from "./envelope.ts"
import { Link } from "./link.ts"
import type { Store } from "./store.ts"
import { type Request, Submitter, type SubmitterSettings } from "./submitter.ts"

export interface BackendSettings extends SubmitterSettings {
  readonly queue: string
  readonly set: TaskSetDefinition
  readonly data: unknown
  readonly maxMessageSize: number
}

/** A call that is done, for its submitter, once it is stored. To any other kind of worker it is a call like any. */
export class HandedOffCall extends Call {}

/** A class, since V8 may put all that a literal makes in the old generation, where it would keep dead tasks alive. */
class AssignedRequest implements Request {
  readonly codec: TaskCodec
  readonly data: Stored
  readonly unreachable: Request["unreachable"]
  private readonly assignment: Assignment
  private readonly supervisor: Supervisor
  private isWaitedOn: boolean

  constructor(
    assignment: Assignment,
    supervisor: Supervisor,
    codec: TaskCodec,
    data: Stored,
    unreachable: Request["unreachable"]
  ) {
    this.assignment = assignment
    this.supervisor = supervisor
    this.codec = codec
    this.data = data
    this.unreachable = unreachable
    this.isWaitedOn = assignment.isWatched
  }

  get priority(): number {
    return this.assignment.priority
  }

  get isHandedOff(): boolean {
    return this.assignment.work instanceof HandedOffCall
  }

  began(): void {
    if (!this.isWaitedOn) return
    this.isWaitedOn = false
    this.supervisor.began(this.assignment)
  }

  finished(exit: AnyExit): void {
    // The event may have been missed, but a result proves a start.
    if (Exit.isSuccess(exit)) this.began()
    this.supervisor.finished(this.assignment, exit)
  }
}

/** For this long after callers were told of an outage, those who queued behind them get only a second more. */
const aftermathMillis = 3000

export const open = Effect.fnUntraced(function* (
  host: Host,
  store: Store,
  settings: BackendSettings
): Effect.fn.Return<Backend> {
  const { maxMessageSize, queue, set, startTimeout } = settings
  const link = new Link(
    store,
    { queue, side: "submitter", recoverWithin: startTimeout },
    yield* Effect.context<never>()
  )
  let submitter: Submitter | undefined
  /** When a caller was last told of this outage. Undefined from each connection until then. */
  let gaveUpAt: number | undefined = -Infinity
  link.subscribe((session) => session && (gaveUpAt = undefined))
  let forgottenWithdrawn = 0

  const runnerFor = (supervisor: Supervisor, submitter: Submitter): Runner => {
    let cancel: () => void
    const onUnreachable = (error: ExecutionError): void => {
      gaveUpAt = performance.now()
      // A worker that lived on would give each task in the pool's queue a `startTimeout` of its own, in turn.
      supervisor.lost(error)
    }
    return {
      start(assignment) {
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
        cancel = submitter.submit(new AssignedRequest(assignment, supervisor, codec, data, onUnreachable))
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

  const serve = (supervisor: Supervisor): Effect.Effect<void> => {
    const shared = (submitter ??= new Submitter(link, settings, host.fail))
    return Effect.match(untilUsable(), {
      onSuccess: () => supervisor.ready(runnerFor(supervisor, shared)),
      onFailure: (cause) =>
        supervisor.lost(
          host.fail({ _tag: "WorkerStartFailed", cause }, `could not connect to ${store.label}: ${cause.message}`),
          true
        )
    })
  }

  const close = Effect.gen(function* () {
    if (forgottenWithdrawn > 0) {
      const advice = "Submit work that must outlive this process with BullMQ.handOff"
      host.warn(
        "withdrawn",
        `withdrew ${forgottenWithdrawn} of execute's jobs from the shared queue as it closed. ${advice}`
      )
    }
    yield* Effect.promise(async () => submitter?.close()).pipe(
      Effect.interruptible,
      Effect.timeoutOption(500),
      onLiveClock
    )
    link.close()
  })

  const caller = yield* makeCallerRunner(host, set, settings.data)
  const refuse = refuseClosures(set, "other machines")
  return {
    runInCaller: caller.runInCaller,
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
