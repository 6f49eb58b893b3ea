/**
 * Workers that are only fibers. Each task runs in a fiber of its own with its submitter's context.
 */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as MutableList from "effect/MutableList"
import * as References from "effect/References"
import * as Scheduler from "effect/Scheduler"
import type * as Scope from "effect/Scope"
import { buildServices, CurrentWorker, isCall, type TaskSetDefinition } from "../task.ts"
import type { AnyExit, Assignment, Backend, Host, Runner, Supervisor } from "../pool/backend.ts"
import { effectOf, makeCallerRunner, refuseMalformed } from "./thisThread.ts"

/** How long tasks may start back to back before timers and I/O get a turn, in milliseconds. */
const timeSlice = 2

/**
 * Starts tasks in the order they were assigned, across all the pool's workers, and never inside the
 * submitter. A task that completes at once frees its worker for the next within the same turn.
 */
class Starter {
  private readonly waiting = MutableList.make<FiberRunner>()
  private readonly dispatcher: Scheduler.SchedulerDispatcher
  private isScheduled = false

  constructor(dispatcher: Scheduler.SchedulerDispatcher) {
    this.dispatcher = dispatcher
  }

  add(runner: FiberRunner): void {
    MutableList.append(this.waiting, runner)
    this.schedule()
  }

  private schedule(): void {
    if (this.isScheduled) return
    this.isScheduled = true
    this.dispatcher.scheduleTask(this.drain, 0)
  }

  private readonly drain = (): void => {
    const end = performance.now() + timeSlice
    for (let count = 1; this.waiting.length > 0; count++) {
      ;(MutableList.take(this.waiting) as FiberRunner).begin()
      // Reading the clock costs as much as a short task, so it is read less often as more prove short.
      if ((count < 8 || count % 8 === 0) && performance.now() > end) break
    }
    this.isScheduled = false
    if (this.waiting.length > 0) this.schedule()
  }
}

class FiberRunner implements Runner {
  private readonly supervisor: Supervisor
  private readonly services: Context.Context<never>
  private readonly starter: Starter
  private next: Assignment | undefined = undefined
  private fiber: Fiber.Fiber<unknown, unknown> | undefined = undefined
  private isRunning = false
  private isInterrupted = false
  /** Submitters mostly share a context, and then share what is derived from it. */
  private memo: { from: Context.Context<never>; forCall: boolean; to: Context.Context<never> } | undefined = undefined

  constructor(supervisor: Supervisor, services: Context.Context<never>, starter: Starter) {
    this.supervisor = supervisor
    this.services = services
    this.starter = starter
  }

  start(assignment: Assignment): undefined {
    this.next = assignment
    this.starter.add(this)
  }

  recall(assignment: Assignment): boolean {
    if (this.next !== assignment) return false
    this.next = undefined
    return true
  }

  interrupt(): void {
    this.isInterrupted = true
    this.starter.add(this)
  }

  /** Called by the starter, for whichever of `start` and `interrupt` is outstanding. */
  begin(): void {
    if (this.isInterrupted) this.fiber?.interruptUnsafe()
    const assignment = this.next
    if (assignment === undefined) return
    this.next = undefined
    this.isRunning = true
    const context = this.contextFor(assignment)
    const fiber = (this.fiber = Effect.runForkWith(context)(effectOf(assignment, context)))
    if (assignment.isWatched) this.supervisor.began(assignment)
    const exit = fiber.pollUnsafe()
    if (exit !== undefined) this.finish(exit)
    else fiber.addObserver(this.finish)
  }

  /** Gives up on a task whose finalizers are stuck, since a fiber cannot be killed. False if none is running. */
  abandon(): boolean {
    const { isRunning } = this
    this.finish(Exit.interrupt())
    return isRunning
  }

  private readonly finish = (exit: AnyExit): void => {
    if (!this.isRunning) return
    this.isRunning = this.isInterrupted = false
    this.fiber = undefined
    this.supervisor.finished(this.supervisor.assignments[0], exit)
    if (this.next === undefined) this.memo = undefined
  }

  private contextFor({ context, work }: Assignment): Context.Context<never> {
    const forCall = isCall(work)
    if (this.memo?.from === context && this.memo.forCall === forCall) return this.memo.to
    const { info } = this.supervisor
    // A plain Effect keeps its submitter's context as it is. A call gets what it would get on a thread.
    const own = forCall
      ? Context.add(Context.merge(context, this.services), References.CurrentLogAnnotations, {
          ...Context.get(context, References.CurrentLogAnnotations),
          worker: info.name
        })
      : context
    this.memo = { from: context, forCall, to: Context.add(own, CurrentWorker, info) }
    return this.memo.to
  }
}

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
  const starter = new Starter((yield* Scheduler.Scheduler).makeDispatcher())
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
    const runner = new FiberRunner(supervisor, services, starter)
    supervisor.ready(runner)
    yield* outOfTime
    // Abandoning the task retires this worker, and the warning must outlast that.
    yield* Effect.uninterruptible(
      Effect.suspend(() => (runner.abandon() ? leftBehind(supervisor, "its task") : Effect.void))
    )
    return yield* Effect.never
  })

  return {
    ...(yield* makeCallerRunner(host, set, data)),
    concurrency,
    refusal: refuseMalformed,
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
