/**
 * Running work on this thread, which fibers do always and every kind of worker does for `callerRuns`.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Queue from "effect/Queue"
import * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import * as Stream from "effect/Stream"
import * as Tracer from "effect/Tracer"
import type { Assignment, Backend, Host, StreamOutput } from "../pool/backend.ts"
import { describeCause } from "../runtime/show.ts"
import { Outlet } from "../task/outlet.ts"
import {
  buildServices,
  CancelGrace,
  defaultCancelGrace,
  invoke,
  isCall,
  type Streaming,
  type TaskSetDefinition,
  toEffect,
  withTaskSpan
} from "../task/task.ts"

const streamingTo = (output: StreamOutput): Streaming => {
  const outlet = new Outlet((element) => Queue.offerUnsafe(output.queue, element))
  output.onRead = outlet.markRead
  return { outlet, runForEach: (stream, emit) => Stream.runForEach(stream, emit) }
}

/** The Effect of an assignment that is to run in `context`. */
export const effectOf = (
  { output, work }: Assignment,
  context: Context.Context<never>,
  host: Host,
  set: TaskSetDefinition | undefined
): Effect.Effect<unknown, unknown> => {
  const streaming = output && streamingTo(output)
  if (!isCall(work))
    return streaming ? toEffect(work, "The work", streaming) : (work as Effect.Effect<unknown, unknown>)
  const { payload, task } = work
  const effect = invoke(task, payload, streaming, set?.around, host.warn)
  return Context.getOrUndefined(context, Tracer.ParentSpan) === undefined ? effect : withTaskSpan(effect, task, context)
}

/**
 * `callerRuns`. The set's layer is built at the first call that needs it, and released at termination
 * or, since the pool does not wait for callers, when the last of them is done.
 */
export const makeCallerRunner = Effect.fnUntraced(function* (
  host: Host,
  set: TaskSetDefinition | undefined,
  data: unknown,
  cancelGrace = defaultCancelGrace
): Effect.fn.Return<Pick<Backend, "runInCaller" | "close">> {
  const poolContext = yield* Effect.context<never>()
  const scope = Scope.makeUnsafe()
  const building = Semaphore.makeUnsafe(1)
  let services: Context.Context<never> | undefined
  // The pool itself is one user.
  let users = 1
  const leave = Effect.suspend(() => (--users === 0 ? Scope.close(scope, Exit.void) : Effect.void))

  const build = (set: TaskSetDefinition): Effect.Effect<Context.Context<never>, unknown> =>
    Effect.suspend(() => {
      if (services !== undefined) return Effect.succeed(services)
      const attempt = Scope.forkUnsafe(scope)
      return buildServices(set, data, attempt).pipe(
        Effect.setContext(poolContext),
        Effect.tap((built) => Effect.sync(() => (services = built))),
        Effect.onError((cause) => Scope.close(attempt, Exit.failCause(cause))),
        Effect.mapError((cause) =>
          host.fail(
            { _tag: "WorkerStartFailed", module: set.url, cause },
            `the TaskSet's layer failed in the caller: ${describeCause(cause)}`
          )
        )
      )
    }).pipe(building.withPermit)

  return {
    runInCaller(assignment) {
      const task = Effect.contextWith((context: Context.Context<never>) => effectOf(assignment, context, host, set))
      if (set?.layer === undefined || !isCall(assignment.work)) return task
      return Effect.acquireUseRelease(
        Effect.sync(() => users++),
        () =>
          Effect.flatMap(build(set), (built) =>
            Effect.provideContext(task, Context.add(built, CancelGrace, cancelGrace))
          ),
        () => leave
      )
    },
    close: leave
  }
})
