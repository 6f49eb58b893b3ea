/**
 * The parent's end of one thread or process: it sends tasks, hears results, and decides how far to look ahead.
 */
import type * as Context from "effect/Context"
import * as Queue from "effect/Queue"
import { type Claims, Tickets } from "../remote/claims.ts"
import { codecOf, readExit, type TaskCodec, Uncodable } from "../remote/codec.ts"
import { originOf } from "../remote/origin.ts"
import { type Link, type Origin, TaskFlag, ToParent, ToWorker } from "../remote/protocol.ts"
import type { Reader } from "../remote/reader.ts"
import type { Call, TaskSetDefinition } from "../task.ts"
import type { AnyExit, Assignment, Fail, Runner, Seat } from "./backend.ts"

/** How much work to keep on offer, in milliseconds. The thread asks for more when half of it is gone. */
const offeredMillis = 2
const mostOffers = 512
/** A task this long gains too little from look-ahead to be worth a change in start order. */
const longTask = 3
/** Offers that have waited this long behind one task go back to the queue. */
const stallMillis = 10
/** A larger payload is sent only when it is sure to run, so that it is copied once. */
const largestOffer = 16 * 1024

export interface Terms {
  readonly set: TaskSetDefinition
  readonly fail: Fail
  readonly cancelGrace: number
  readonly maxMessageSize: number
  readonly lookAhead: boolean
}

export class Connection implements Runner {
  /** Killed or exited: nothing more is sent. */
  isDead = false
  private readonly seat: Seat
  private readonly link: Link
  private readonly claims: Claims | undefined
  private readonly terms: Terms
  private readonly kill: () => void
  private readonly codecs: ReadonlyMap<string, readonly [index: number, codec: TaskCodec]>
  private readonly tickets = new Tickets()
  private readonly deadlines = new Map<Assignment, NodeJS.Timeout>()
  private origin: { context: Context.Context<never> | undefined; sent: Origin | undefined } = {
    context: undefined,
    sent: undefined
  }
  /** The ticket of the last task that a process said it had begun. */
  private begun = 0
  /** The ticket of the last task whose buffers were moved, and which so cannot be sent again. */
  private moved = 0
  /** Why the current streaming task's output could not be read. */
  private spoiled: AnyExit | undefined = undefined
  /** A moving average of running time, in milliseconds. */
  private typical = longTask
  private hasMeasured = false
  private hasProgressed = false
  private progressedAt = 0
  private doze: NodeJS.Timeout | undefined = undefined

  constructor(seat: Seat, link: Link, claims: Claims | undefined, terms: Terms, kill: () => void) {
    this.seat = seat
    this.link = link
    this.claims = claims
    this.terms = terms
    this.kill = kill
    this.codecs = new Map([...terms.set.tasks].map(([name, task], index) => [name, [index, codecOf(task)]]))
  }

  start(assignment: Assignment): AnyExit | undefined {
    try {
      this.send(assignment, false)
    } catch (problem) {
      return new Uncodable("payload", problem).toExit(this.terms.fail, (assignment.work as Call).name)
    }
    const { output, ticket } = assignment
    if (output !== undefined) output.onRead = (count) => this.tell(ToWorker.Read, ticket, count)
    return undefined
  }

  offer(assignment: Assignment): boolean {
    try {
      return this.send(assignment, true)
    } catch {
      // `start` will say what is wrong with it, if it is more than its size.
      return false
    }
  }

  recall({ ticket }: Assignment): boolean {
    if (ticket === 0) return true
    if (this.isDead && ticket === this.moved) return false
    // Without shared memory the only safe moment is after the process has gone.
    const isBack = this.claims === undefined ? this.hasExited && ticket !== this.begun : this.claims.recall(ticket)
    if (isBack) this.tickets.release(ticket)
    return isBack
  }

  interrupt(assignment: Assignment): void {
    this.claims?.cancel(assignment.ticket)
    this.tell(ToWorker.Cancel, assignment.ticket)
    // If this thread was busy when the grace ran out, the answer may be waiting to be read.
    const lastLook = (): void => {
      this.link.drain()
      if (!this.deadlines.has(assignment)) return
      this.isDead = true
      this.kill()
    }
    const { cancelGrace } = this.terms
    if (cancelGrace < 2 ** 31)
      this.deadlines.set(
        assignment,
        setTimeout(() => setImmediate(lastLook), cancelGrace)
      )
  }

  /** Handles a frame about the current task. */
  onFrame(kind: number, reader: Reader): void {
    const { seat, terms } = this
    const assignment = seat.current!
    const [, codec] = this.codecs.get((assignment.work as Call).task.name)!
    if (kind === ToParent.Began) {
      this.begun = assignment.ticket
      if (assignment.isWatched) seat.began()
      return
    }
    if (kind === ToParent.Element) return this.onElement(assignment, codec, reader)
    const isSpent = reader.byte() === 1
    const millis = reader.float()
    const exit = this.spoiled ?? readExit(reader, codec, assignment.output !== undefined, terms.fail)
    this.spoiled = undefined
    this.tickets.release(assignment.ticket)
    if (this.deadlines.size > 0) {
      clearTimeout(this.deadlines.get(assignment))
      this.deadlines.delete(assignment)
    }
    // Capped, so that one long task among short ones does not switch look-ahead off.
    this.typical += (Math.min(millis, 2 * longTask) - this.typical) / (this.hasMeasured ? 8 : 1)
    this.hasMeasured = this.hasProgressed = true
    if (isSpent) seat.spent()
    seat.finished(exit, millis)
  }

  /** Tops the offers up. While any are out the results are collected on a timer, which also notices a stall. */
  onDrained(): boolean {
    const { seat } = this
    if (seat.current === undefined) this.origin.context = undefined
    if (this.claims === undefined || !this.terms.lookAhead || this.isDead) return false
    const now = performance.now()
    if (this.hasProgressed) this.progressedAt = now
    this.hasProgressed = false
    if (now - this.progressedAt > stallMillis) {
      if (seat.offered > 0) seat.stalled()
    } else if (this.typical < longTask) {
      seat.refill(Math.min(Math.ceil(offeredMillis / this.typical), mostOffers))
    }
    if (seat.offered === 0) return false
    this.doze ??= setTimeout(this.wake, 1)
    return true
  }

  /** The worker is gone, and all it sent has been read. */
  close(): void {
    this.isDead = this.hasExited = true
    clearTimeout(this.doze)
    for (const deadline of this.deadlines.values()) clearTimeout(deadline)
    this.deadlines.clear()
  }

  private hasExited = false

  private readonly wake = (): void => {
    this.doze = undefined
    this.link.drain()
  }

  private send(assignment: Assignment, isOffer: boolean): boolean {
    assignment.ticket = 0
    if (this.isDead) return false
    const { claims, link, terms } = this
    const { payload, task } = assignment.work as Call
    const [index, codec] = this.codecs.get(task.name)!
    if (assignment.context !== this.origin.context) this.sendOrigin(assignment.context)
    const ticket = this.tickets.take()
    // A process always says when it begins: after a crash, nothing else tells whether the task had.
    const flags =
      (assignment.isWatched || claims === undefined ? TaskFlag.Watched : 0) | (assignment.output ? TaskFlag.Stream : 0)
    try {
      const limit = isOffer ? Math.min(largestOffer, terms.maxMessageSize) : terms.maxMessageSize
      const writer = link.writer.begin(ToWorker.Task, limit).int(ticket).int(index).byte(flags)
      // An offer can be taken back, and a buffer that has been moved cannot.
      if (codec.payload.write(writer, payload) && claims !== undefined) {
        if (isOffer) return false
        this.moved = ticket
      }
      claims?.offer(ticket)
      link.send(true)
      assignment.ticket = ticket
      return true
    } finally {
      if (assignment.ticket === 0) this.tickets.release(ticket)
    }
  }

  private sendOrigin(context: Context.Context<never>): void {
    const { sent } = this.origin
    const origin = originOf(context)
    this.origin = { context, sent: origin }
    if (
      origin.logLevel === sent?.logLevel &&
      origin.attempt === sent.attempt &&
      origin.span?.spanId === sent.span?.spanId
    )
      return
    this.link.writer.begin(ToWorker.Origin).value(origin)
    this.link.send(true)
  }

  private tell(kind: number, ticket: number, count = 0): void {
    if (this.isDead) return
    this.link.writer.begin(kind).int(ticket).int(count)
    this.link.send(true)
  }

  private onElement(assignment: Assignment, codec: TaskCodec, reader: Reader): void {
    if (this.spoiled !== undefined) return
    try {
      Queue.offerUnsafe(assignment.output!.queue, codec.result.read(reader))
    } catch (problem) {
      this.spoiled = new Uncodable("result", problem).toExit(this.terms.fail, codec.task.name)
      this.tell(ToWorker.Cancel, assignment.ticket)
    }
  }
}
