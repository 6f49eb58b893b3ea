/**
 * The tasks of one worker that have been told to stop, and the decision to kill it for one that does not.
 */
import * as Exit from "effect/Exit"
import type { Link } from "../channel/link.ts"
import { nextTurn } from "../platform/nextTurn.ts"
import type { Assignment, Supervisor } from "../pool/backend.ts"

/** While an answer may be on its way the kill is put off by this many milliseconds, so many times at most. */
const lookAgainMillis = 20
const mostLooks = 500

interface Cancellation {
  readonly assignment: Assignment
  timer: ReturnType<typeof setTimeout> | undefined
  /** The worker has said since the last look that the task is still running, so it is not blocked. */
  hasAnswered: boolean
  /** The pool has been told that the task is over, so that the others need not die with it. */
  isAbandoned: boolean
  /** How many frames had been read when the kill was first put off, and how often it has been. */
  framesBefore: number
  looks: number
}

export interface Killable {
  readonly link: Link
  readonly framesRead: number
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
    const { ticket } = assignment
    const cancellation = {
      assignment,
      timer: undefined,
      hasAnswered: false,
      isAbandoned: false,
      framesBefore: 0,
      looks: 0
    }
    this.pending.set(ticket, cancellation)
    this.worker.sendCancel(ticket)
    this.lookAfter(this.grace, ticket, cancellation)
  }

  answered(ticket: number): void {
    const cancellation = this.pending.get(ticket)
    if (cancellation !== undefined) cancellation.hasAnswered = true
  }

  /** The task has ended. False if the pool has been told so already. */
  end(ticket: number): boolean {
    const cancellation = this.pending.size === 0 ? undefined : this.pending.get(ticket)
    if (cancellation === undefined) return true
    clearTimeout(cancellation.timer)
    this.pending.delete(ticket)
    return !cancellation.isAbandoned
  }

  close(): void {
    for (const ticket of this.pending.keys()) this.end(ticket)
  }

  /** If this thread was busy when the time ran out, the answer is waiting to be read: hence the turn. */
  private lookAfter(millis: number, ticket: number, cancellation: Cancellation): void {
    // A longer timer would fire at once.
    if (millis >= 2 ** 31) return
    cancellation.timer = setTimeout(nextTurn, millis, () => this.lastLook(ticket, cancellation))
  }

  private lastLook(ticket: number, cancellation: Cancellation): void {
    const { supervisor, worker } = this
    const { assignment } = cancellation
    worker.link.drain()
    if (!this.pending.has(ticket)) return
    if (cancellation.looks++ === 0) cancellation.framesBefore = worker.framesRead
    // An offer that could not be taken back has been claimed, so the end of some task has been sent.
    const isArriving =
      supervisor.offered > 0 || (worker.link.isMidFrame && worker.framesRead === cancellation.framesBefore)
    if (isArriving && cancellation.looks < mostLooks) return this.lookAfter(lookAgainMillis, ticket, cancellation)
    const hasNeighbours = supervisor.assignments.some((other) => other !== assignment)
    if (!hasNeighbours || !cancellation.hasAnswered || assignment.isExclusive) return worker.kill()
    // The others can go on. The question is asked again, since the stuck task may yet come to block them.
    cancellation.hasAnswered = false
    cancellation.looks = 0
    worker.sendCancel(ticket)
    this.lookAfter(this.grace, ticket, cancellation)
    if (cancellation.isAbandoned) return
    cancellation.isAbandoned = true
    supervisor.spent()
    supervisor.finished(assignment, Exit.interrupt())
  }
}
