/**
 * One worker on this thread. Each task runs in a fiber of its own, with its submitter's context.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as References from "effect/References"
import { runIn } from "../platform/asyncScope.ts"
import type { AnyExit, Assignment, Runner, Supervisor } from "../pool/backend.ts"
import { CurrentWorker, isCall } from "../task.ts"
import type { Starter, Step } from "./starter.ts"

type AnyFiber = Fiber.Fiber<unknown, unknown>

export type ToEffect = (assignment: Assignment, context: Context.Context<never>) => Effect.Effect<unknown, unknown>

/** What the tasks of one submitter run with. */
interface Runtime {
  readonly from: Context.Context<never>
  readonly forCall: boolean
  readonly context: Context.Context<never>
  readonly fork: (effect: Effect.Effect<unknown, unknown>) => AnyFiber
}

/** What an assignment's ticket is once its body has been entered, and once it has been taken back. */
const [begun, recalled] = [-1, 0]
let lastTicket = 0

/** A class, since V8 may put all that a literal makes in the old generation, where it would keep dead tasks alive. */
class Start implements Step {
  next: Step | undefined = undefined
  private readonly runner: FiberRunner
  private readonly assignment: Assignment
  private readonly ticket: number

  constructor(runner: FiberRunner, assignment: Assignment) {
    this.runner = runner
    this.assignment = assignment
    this.ticket = assignment.ticket
  }

  take(): void {
    // A task that was taken back may be on another worker by now.
    if (this.assignment.ticket === this.ticket) this.runner.begin(this.assignment)
  }
}

export class FiberRunner implements Runner {
  readonly isUnkillable = true
  private readonly supervisor: Supervisor
  private readonly services: Context.Context<never>
  private readonly starter: Starter
  private readonly toEffect: ToEffect
  /** The tasks that did not complete at once. */
  private running: Map<Assignment, AnyFiber> | undefined = undefined
  /** Submitters mostly share a context, and then share what is derived from it. */
  private memo: Runtime | undefined = undefined

  constructor(supervisor: Supervisor, services: Context.Context<never>, starter: Starter, toEffect: ToEffect) {
    this.supervisor = supervisor
    this.services = services
    this.starter = starter
    this.toEffect = toEffect
  }

  start(assignment: Assignment): undefined {
    assignment.ticket = lastTicket = (lastTicket % 2 ** 30) + 1
    this.starter.add(new Start(this, assignment))
  }

  recall(assignment: Assignment): boolean {
    if (assignment.ticket === begun) return false
    assignment.ticket = recalled
    return true
  }

  interrupt(assignment: Assignment): void {
    this.starter.add({ next: undefined, take: () => this.running?.get(assignment)?.interruptUnsafe() })
  }

  /** Gives up on tasks whose finalizers are stuck, since a fiber cannot be killed. False if none is running. */
  abandon(): boolean {
    const stuck = [...(this.running?.keys() ?? [])]
    this.running = undefined
    for (const assignment of stuck) this.finish(assignment, Exit.interrupt())
    return stuck.length > 0
  }

  begin(assignment: Assignment): void {
    assignment.ticket = begun
    const { startBy } = assignment
    if (startBy !== Infinity && performance.now() > startBy) return this.supervisor.declined(assignment)
    const fiber = runIn(assignment.asyncScope, this.fork, assignment)
    if (assignment.isWatched) this.supervisor.began(assignment)
    const exit = fiber.pollUnsafe()
    if (exit !== undefined) return this.finish(assignment, exit)
    this.watch(assignment, fiber)
  }

  private readonly fork = (assignment: Assignment): AnyFiber => {
    const { context, fork } = this.runtimeFor(assignment)
    return fork(this.toEffect(assignment, context))
  }

  private watch(assignment: Assignment, fiber: AnyFiber): void {
    ;(this.running ??= new Map()).set(assignment, fiber)
    fiber.addObserver((exit) => this.running?.delete(assignment) && this.finish(assignment, exit))
  }

  private finish(assignment: Assignment, exit: AnyExit): void {
    this.supervisor.finished(assignment, exit)
    if (this.supervisor.assignments.length === 0) this.memo = undefined
  }

  private runtimeFor({ context, work }: Assignment): Runtime {
    const forCall = isCall(work)
    if (this.memo?.from === context && this.memo.forCall === forCall) return this.memo
    const { info } = this.supervisor
    // A plain Effect keeps its submitter's context as it is. A call gets what it would get on a thread.
    const own = forCall
      ? Context.add(Context.merge(context, this.services), References.CurrentLogAnnotations, {
          ...Context.get(context, References.CurrentLogAnnotations),
          worker: info.name
        })
      : context
    const to = Context.add(own, CurrentWorker, info)
    return (this.memo = { from: context, forCall, context: to, fork: Effect.runForkWith(to) })
  }
}
