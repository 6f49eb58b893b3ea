/**
 * Workers that are only fibers. Each task runs in a fiber of its own with its submitter's context.
 */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Scheduler from "effect/Scheduler"
import type * as Scope from "effect/Scope"
import type { Backend, Host, Supervisor } from "../pool/backend.ts"
import { whyNotWork } from "../task/notWork.ts"
import { buildServices, CancelGrace, CurrentWorker, type TaskSetDefinition } from "../task/task.ts"
import { FiberRunner, type ToEffect } from "./runner.ts"
import { effectOf, makeCallerRunner } from "./thisThread.ts"

/** The options of `Workers.fibers`, checked. */
export interface FiberSettings {
  readonly set: TaskSetDefinition | undefined
  readonly data: unknown
  readonly cancelGrace: number
  readonly concurrency: number
}

export const open = Effect.fnUntraced(function* (
  host: Host,
  { cancelGrace, concurrency, data, set }: FiberSettings
): Effect.fn.Return<Backend> {
  // One for all the workers, so that tasks start and are interrupted in the order that the pool asked.
  const dispatcher = (yield* Scheduler.Scheduler).makeDispatcher()
  const toEffect: ToEffect = (assignment, context) => effectOf(assignment, context, host, set)
  const outOfTime = Effect.andThen(host.stopping, Effect.sleep(cancelGrace))
  const leftBehind = (supervisor: Supervisor, what: string): Effect.Effect<void> =>
    Effect.logWarning(
      `Worker ${supervisor.info.name} left ${what} behind: it had not ended within cancelGrace of shutdownNow`
    )

  const work = Effect.fnUntraced(function* (
    supervisor: Supervisor,
    scope: Scope.Scope
  ): Effect.fn.Return<never, unknown> {
    const services = set === undefined ? Context.empty() : yield* buildServices(set, data, scope)
    const runner = new FiberRunner(supervisor, Context.add(services, CancelGrace, cancelGrace), dispatcher, toEffect)
    supervisor.ready(runner)
    yield* outOfTime
    // Abandoning the task retires this worker, and the warning must outlast that.
    yield* Effect.uninterruptible(
      Effect.suspend(() => (runner.abandon() ? leftBehind(supervisor, "its task") : Effect.void))
    )
    return yield* Effect.never
  })

  return {
    ...(yield* makeCallerRunner(host, set, data, cancelGrace)),
    concurrency,
    isLight: true,
    whyUnrunnable: whyNotWork,
    serve(supervisor) {
      const life = Effect.provideService(
        Effect.scopedWith((scope) => work(supervisor, scope)),
        CurrentWorker,
        supervisor.info
      )
      if (set?.layer === undefined) return life
      // The layer's own code may hang, so it runs in a fiber that can be left behind.
      return Effect.acquireUseRelease(Effect.forkDetach(life, { startImmediately: true }), Fiber.join, (fiber) =>
        Effect.raceFirst(
          Effect.andThen(Fiber.interrupt(fiber), Effect.catchCause(Fiber.join(fiber), keepDefects)),
          Effect.andThen(outOfTime, leftBehind(supervisor, "its layer"))
        )
      )
    }
  }
})

const keepDefects = (cause: Cause.Cause<unknown>): Effect.Effect<void> =>
  Cause.hasDies(cause) ? Effect.die(Cause.squash(cause)) : Effect.void
