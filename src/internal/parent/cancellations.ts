/**
 * The tasks of one worker that have been told to stop, and the decision to kill it for one that does not.
 */
import * as Exit from "effect/Exit"
import type { Transport } from "../channel/transport.ts"
import type { Assignment, Supervisor } from "../pool/backend.ts"
import { type Clear, setTimeLimit } from "../runtime/liveTimer.ts"

/** While an answer may be on its way the kill is put off by this many milliseconds, so many times at most. */
const lookAgainMillis = 20
const mostLooks = 500

interface Cancellation {
  readonly assignment: Assignment
  clearTimer: Clear
  /** The worker has said since the last look that the task is still running, so it is not blocked. */
  hasAnswered: boolean
  /** The pool has been told that the task is over, so that the others need not die with it. */
  isAbandoned: boolean
}

export interface Killable {
  readonly transport: Transport
  readonly framesRead: number
  /** Reads what the worker has sent. */
  receive(): void
  sendCancel(ticket: number): void
  kill(): void
}

export class Cancellations {
  private readonly supervisor: Supervisor
  private readonly worker: Killable
  private readonly grace: number
  private readonly pending = new Map<number, Cancellation>()

  constructor(supervisor: Supervisor, worker: Killable, grace: number) {
    this.supervisor = supervisor
    this.worker = worker
    this.grace = grace
  }

  begin(assignment: Assignment): void {
    const cancellation = { assignment, clearTimer: () => {}, hasAnswered: false, isAbandoned: false }
    this.pending.set(assignment.ticket, cancellation)
    this.ask(assignment.ticket, cancellation)
  }

  answered(ticket: number): void {
    const cancellation = this.pending.get(ticket)
    if (cancellation !== undefined) cancellation.hasAnswered = true
  }

  isAbandoned(ticket: number): boolean {
    return this.pending.get(ticket)?.isAbandoned === true
  }

  /** The task has ended. False if the pool has been told so already. */
  end(ticket: number): boolean {
    const cancellation = this.pending.size === 0 ? undefined : this.pending.get(ticket)
    if (cancellation === undefined) return true
    cancellation.clearTimer()
    this.pending.delete(ticket)
    return !cancellation.isAbandoned
  }

  close(): void {
    for (const ticket of this.pending.keys()) this.end(ticket)
  }

  private ask(ticket: number, cancellation: Cancellation): void {
    cancellation.hasAnswered = false
    cancellation.clearTimer = setTimeLimit(this.grace, () => this.look(ticket, cancellation, mostLooks))
    this.worker.sendCancel(ticket)
  }

  /** `framesBefore` is how many had been read at the first look. */
  private look(ticket: number, cancellation: Cancellation, looksLeft: number, framesBefore?: number): void {
    const { supervisor, worker } = this
    const { assignment } = cancellation
    worker.receive()
    if (!this.pending.has(ticket)) return
    const frames = framesBefore ?? worker.framesRead
    // An offer that could not be taken back has been claimed, so the end of some task has been sent.
    const isArriving = supervisor.offered > 0 || (worker.transport.isMidFrame && worker.framesRead === frames)
    const hasNeighbours = supervisor.assignments.some((other) => other !== assignment)
    if (isArriving && looksLeft > 0)
      cancellation.clearTimer = setTimeLimit(lookAgainMillis, () =>
        this.look(ticket, cancellation, looksLeft - 1, frames)
      )
    else if (hasNeighbours && cancellation.hasAnswered && !assignment.isExclusive) this.abandon(ticket, cancellation)
    else worker.kill()
  }

  /** Lets the others go on. The question is asked again, since the stuck task may yet come to block them. */
  private abandon(ticket: number, cancellation: Cancellation): void {
    this.ask(ticket, cancellation)
    if (cancellation.isAbandoned) return
    cancellation.isAbandoned = true
    this.supervisor.spent()
    this.supervisor.finished(cancellation.assignment, Exit.interrupt())
  }
}
