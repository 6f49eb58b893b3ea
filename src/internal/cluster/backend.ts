/**
 * Workers whose one task is a job in the shared queue. They share one link, which the first to start opens.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { codecFailure, codecOf } from "../codec/codec.ts"
import { makeCallerRunner, refuseClosures } from "../fibers/thisThread.ts"
import { onLiveClock } from "../liveClock.ts"
import { spanIn } from "../origin.ts"
import type { Backend, Host, Runner, Supervisor } from "../pool/backend.ts"
import { Call, type TaskSetDefinition } from "../task.ts"
import { encodeJob, type Stored } from "./envelope.ts"
import { Link } from "./link.ts"
import type { Store } from "./store.ts"
import { Submitter, type SubmitterSettings } from "./submitter.ts"

export interface BackendSettings extends SubmitterSettings {
  readonly queue: string
  readonly set: TaskSetDefinition
  readonly data: unknown
  readonly maxMessageSize: number
}

/** A call that is done, for its submitter, once it is stored. To any other kind of worker it is a call like any. */
export class HandedOffCall extends Call {}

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
    return {
      start(assignment) {
        const { context, isWatched, priority, timeout, work } = assignment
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
        let isWaitedOn = isWatched
        const began = (): void => {
          if (!isWaitedOn) return
          isWaitedOn = false
          supervisor.began(assignment)
        }
        cancel = submitter.submit({
          codec,
          data,
          priority,
          isHandedOff: work instanceof HandedOffCall,
          began,
          finished(exit) {
            // The event may have been missed, but a result proves a start.
            if (Exit.isSuccess(exit)) began()
            supervisor.finished(assignment, exit)
          },
          unreachable(error) {
            gaveUpAt = performance.now()
            // A worker that lived on would give each task in the pool's queue a `startTimeout` of its own, in turn.
            supervisor.lost(error)
          }
        })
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
