/**
 * One worker on this thread. Each task runs in a fiber of its own, with its submitter's context.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as References from "effect/References"
import type { SchedulerDispatcher } from "effect/Scheduler"
import type { Assignment, Runner, Supervisor } from "../pool/backend.ts"
import { runIn } from "../runtime/asyncScope.ts"
import { CurrentWorker, isCall } from "../task/task.ts"

type AnyFiber = Fiber.Fiber<unknown, unknown>

export type ToEffect = (assignment: Assignment, context: Context.Context<never>) => Effect.Effect<unknown, unknown>

/** What an assignment's ticket is once its body has been entered, and once it has been taken back. */
const [begun, recalled] = [-1, 0]
let lastTicket = 0

export class FiberRunner implements Runner {
  readonly isUnkillable = true
  private readonly supervisor: Supervisor
  private readonly services: Context.Context<never>
  private readonly dispatcher: SchedulerDispatcher
  private readonly toEffect: ToEffect
  /** The tasks that did not complete at once. */
  private readonly running = new Map<Assignment, AnyFiber>()

  constructor(
    supervisor: Supervisor,
    services: Context.Context<never>,
    dispatcher: SchedulerDispatcher,
    toEffect: ToEffect
  ) {
    this.supervisor = supervisor
    this.services = services
    this.dispatcher = dispatcher
    this.toEffect = toEffect
  }

  start(assignment: Assignment): undefined {
    const ticket = (lastTicket = (lastTicket % 2 ** 30) + 1)
    assignment.ticket = ticket
    this.later(() => {
      // A task that was taken back may be on another worker by now.
      if (assignment.ticket === ticket) this.begin(assignment)
    })
  }

  recall(assignment: Assignment): boolean {
    if (assignment.ticket === begun) return false
    assignment.ticket = recalled
    return true
  }

  interrupt(assignment: Assignment): void {
    this.later(() => this.running.get(assignment)?.interruptUnsafe())
  }

  /** Gives up on tasks whose finalizers are stuck, since a fiber cannot be killed. False if none is running. */
  abandon(): boolean {
    const stuck = [...this.running.keys()]
    this.running.clear()
    for (const assignment of stuck) this.supervisor.finished(assignment, Exit.interrupt())
    return stuck.length > 0
  }

  /** No fiber may run inside a method of `Runner`. */
  private later(action: () => void): void {
    this.dispatcher.scheduleTask(action, 0)
  }

  private begin(assignment: Assignment): void {
    const { running, supervisor } = this
    assignment.ticket = begun
    if (assignment.startBy !== Infinity && performance.now() > assignment.startBy)
      return supervisor.declined(assignment)
    const context = this.contextFor(assignment)
    const fiber = runIn(assignment.asyncScope, () => Effect.runForkWith(context)(this.toEffect(assignment, context)))
    if (assignment.isWatched) supervisor.began(assignment)
    const exit = fiber.pollUnsafe()
    if (exit !== undefined) return supervisor.finished(assignment, exit)
    running.set(assignment, fiber)
    fiber.addObserver((exit) => {
      if (running.delete(assignment)) supervisor.finished(assignment, exit)
    })
  }

  /** A plain Effect keeps its submitter's context as it is. A call gets what it would get on a thread. */
  private contextFor({ context, work }: Assignment): Context.Context<never> {
    const { info } = this.supervisor
    if (!isCall(work)) return Context.add(context, CurrentWorker, info)
    const annotations = { ...Context.get(context, References.CurrentLogAnnotations), worker: info.name }
    return Context.merge(context, this.services).pipe(
      Context.add(References.CurrentLogAnnotations, annotations),
      Context.add(CurrentWorker, info)
    )
  }
}
