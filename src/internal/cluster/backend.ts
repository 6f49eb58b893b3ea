/**
 * Workers whose one task is a job in the shared queue. They share one connection, made by the first to start.
 */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import { codecOf, Uncodable } from "../codec/codec.ts"
import { spanIn } from "../origin.ts"
import type { Call, TaskSetDefinition } from "../task.ts"
import type { Backend, Host, Runner, Supervisor } from "../pool/backend.ts"
import { makeCallerRunner, refuseClosures } from "../fibers/thisThread.ts"
import { encodeJob, type Stored } from "./envelope.ts"
import { connecting, type Store } from "./store.ts"
import { openSubmitter, type Submitter, type Terms as SubmitterTerms } from "./submitter.ts"

export interface Terms extends Omit<SubmitterTerms, "fail"> {
  readonly set: TaskSetDefinition
  readonly data: unknown
  readonly maxMessageSize: number
}

const runnerFor = (
  supervisor: Supervisor,
  submitter: Submitter,
  host: Host,
  { maxMessageSize, set }: Terms
): Runner => {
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
        return new Uncodable("payload", problem).toExit(host.fail, name)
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
        began,
        isWaitedOn: () => isWaitedOn,
        finished(exit) {
          // The event may have been missed, but a result proves a start.
          if (Exit.isSuccess(exit)) began()
          supervisor.finished(assignment, exit)
        }
      })
      return undefined
    },
    recall: () => false,
    interrupt: () => cancel()
  }
}

export const open = Effect.fnUntraced(function* (host: Host, store: Store, terms: Terms): Effect.fn.Return<Backend> {
  const scope = Scope.makeUnsafe()
  let shared: Deferred.Deferred<Submitter, Error> | undefined
  // In a fiber of its own: the worker that asks first may be retired while others still wait.
  const connect = Effect.uninterruptibleMask((restore) => {
    if (shared !== undefined) return restore(Deferred.await(shared))
    const attempt = (shared = Deferred.makeUnsafe())
    return connecting(store, terms.startTimeout, openSubmitter(store, { ...terms, fail: host.fail })).pipe(
      Effect.onError(() => Effect.sync(() => (shared = undefined))),
      Deferred.into(attempt),
      Scope.provide(scope),
      Effect.forkIn(scope),
      Effect.andThen(restore(Deferred.await(attempt)))
    )
  })
  const caller = yield* makeCallerRunner(host, terms.set, terms.data)
  const refuse = refuseClosures(terms.set, "other machines")
  return {
    runInCaller: caller.runInCaller,
    close: Effect.ensuring(caller.close, Scope.close(scope, Exit.void)),
    keepsTimeouts: true,
    refusal: (work, isStream) =>
      isStream
        ? "runs on BullMQ, which cannot carry a stream. Return one result, or stream on a local pool"
        : refuse(work, false),
    serve: (supervisor) =>
      Effect.match(connect, {
        onSuccess: (submitter) => supervisor.ready(runnerFor(supervisor, submitter, host, terms)),
        onFailure: (cause) =>
          supervisor.lost(
            host.fail(
              { _tag: "WorkerStartFailed", cause },
              `could not connect to ${store.address.label}: ${cause.message}`
            ),
            true
          )
      }).pipe(Effect.andThen(Effect.never))
  }
})
