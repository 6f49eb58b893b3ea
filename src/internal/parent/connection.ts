/**
 * The parent's end of one thread or process: it sends tasks, takes them back, and hears their results.
 */
import type * as Context from "effect/Context"
import * as Queue from "effect/Queue"
import { Tickets } from "../channel/claims.ts"
import { codecOf, readExit, type TaskCodec, Uncodable } from "../codec/codec.ts"
import { originOf } from "../origin.ts"
import { type Origin, post, TaskFlag, ToParent, ToWorker } from "../channel/protocol.ts"
import type { Reader } from "../codec/reader.ts"
import type { Call, TaskSetDefinition } from "../task.ts"
import type { AnyExit, Assignment, Fail, Runner, Supervisor } from "../pool/backend.ts"
import type { Child } from "./child.ts"
import { Pacer } from "./lookAhead.ts"

/** Only a few payloads above this size wait in a worker, since each is a copy. */
const largeOffer = 16 * 1024
const mostLargeOffers = 2

export interface Terms {
  readonly set: TaskSetDefinition
  readonly fail: Fail
  readonly cancelGrace: number
  readonly maxMessageSize: number
  readonly lookAhead: boolean
  readonly concurrency: number
}

export class Connection implements Runner {
  /** Killed or exited: nothing more is sent. */
  isDead = false
  private readonly supervisor: Supervisor
  private readonly child: Child
  private readonly terms: Terms
  private readonly codecs: ReadonlyMap<string, readonly [index: number, codec: TaskCodec]>
  private readonly pacer: Pacer
  private readonly tickets = new Tickets()
  private readonly deadlines = new Map<Assignment, NodeJS.Timeout>()
  /** The last submitter's context, and what the worker has been told of it. */
  private context: Context.Context<never> | undefined = undefined
  private origin: Origin | undefined = undefined
  /** The ticket of the last task whose buffers were moved, and which so cannot be sent again. */
  private moved = 0
  private wasLarge = false
  /** Why the current streaming task's output could not be read. */
  private spoiled: AnyExit | undefined = undefined

  constructor(supervisor: Supervisor, child: Child, terms: Terms) {
    this.supervisor = supervisor
    this.child = child
    this.terms = terms
    this.codecs = new Map([...terms.set.tasks].map(([name, task], index) => [name, [index, codecOf(task)]]))
    this.pacer = new Pacer(supervisor, child.link)
  }

  start(assignment: Assignment): AnyExit | undefined {
    try {
      if (this.send(assignment, false)) this.child.link.flush(true)
    } catch (problem) {
      return new Uncodable("payload", problem).toExit(this.terms.fail, (assignment.work as Call).name)
    }
    const { output, ticket } = assignment
    if (output !== undefined) output.onRead = (count) => this.tell(ToWorker.Read, ticket, count)
    return undefined
  }

  get wantsOffers(): boolean {
    return !this.wasLarge || this.supervisor.offered < mostLargeOffers
  }

  offer(assignment: Assignment): boolean {
    try {
      return this.send(assignment, true)
    } catch {
      // `start` will say what is wrong with it.
      return false
    }
  }

  recall({ ticket }: Assignment): boolean {
    if (ticket === 0) return true
    if ((this.isDead && ticket === this.moved) || !this.child.claims.recall(ticket)) return false
    this.tickets.release(ticket)
    return true
  }

  interrupt(assignment: Assignment): void {
    const { child, deadlines, supervisor, terms } = this
    child.claims.cancel(assignment.ticket)
    this.tell(ToWorker.Cancel, assignment.ticket)
    // If this thread was busy when the grace ran out, the answer may be waiting to be read.
    const lastLook = (): void => {
      child.link.drain()
      // Offers that could not be taken back have been claimed, so this task is over.
      if (!deadlines.has(assignment) || (supervisor.assignments[0] === assignment && supervisor.offered > 0)) return
      this.isDead = true
      child.kill()
    }
    if (terms.cancelGrace >= 2 ** 31) return
    deadlines.set(
      assignment,
      setTimeout(() => setImmediate(lastLook), terms.cancelGrace)
    )
  }

  /** Handles a frame about the current task. */
  onFrame(kind: number, reader: Reader): void {
    const { supervisor } = this
    const [assignment] = supervisor.assignments
    if (kind === ToParent.Began) return supervisor.began(assignment)
    const codec = this.codecs.get((assignment.work as Call).task.name)![1]
    if (kind === ToParent.Element) return this.onElement(assignment, codec, reader)
    const isSpent = reader.byte() === 1
    const millis = reader.float()
    const exit = this.spoiled ?? readExit(reader, codec, assignment.output !== undefined, this.terms.fail)
    this.spoiled = undefined
    this.tickets.release(assignment.ticket)
    if (this.deadlines.size > 0) {
      clearTimeout(this.deadlines.get(assignment))
      this.deadlines.delete(assignment)
    }
    this.pacer.record(millis)
    if (isSpent) supervisor.spent()
    supervisor.finished(assignment, exit, millis)
  }

  onDrained(): boolean {
    if (this.supervisor.assignments.length === 0) this.context = undefined
    return this.terms.lookAhead && !this.isDead && this.pacer.step()
  }

  /** The worker is gone, and all it sent has been read. */
  close(): void {
    this.pacer.stop()
    for (const deadline of this.deadlines.values()) clearTimeout(deadline)
    this.deadlines.clear()
  }

  /** A task that is not sent gets no ticket, and so can always be recalled. */
  private send(assignment: Assignment, isOffer: boolean): boolean {
    assignment.ticket = 0
    if (this.isDead) return false
    const { claims, link } = this.child
    const { payload, task } = assignment.work as Call
    const [index, codec] = this.codecs.get(task.name)!
    if (assignment.context !== this.context) this.sendOrigin(assignment.context)
    const ticket = this.tickets.take()
    const flags = (assignment.isWatched ? TaskFlag.Watched : 0) | (assignment.output ? TaskFlag.Stream : 0)
    try {
      const writer = link.writer.begin(ToWorker.Task, this.terms.maxMessageSize).int(ticket).int(index).byte(flags)
      codec.payload.write(writer, payload)
      // An offer can be taken back, and a buffer that has been moved cannot.
      if (writer.movesBuffers && isOffer) return false
      if (writer.movesBuffers) this.moved = ticket
      this.wasLarge = writer.size > largeOffer
      claims.offer(ticket)
      link.send()
      assignment.ticket = ticket
      return true
    } finally {
      if (assignment.ticket === 0) {
        this.tickets.release(ticket)
        link.writer.clear()
      }
    }
  }

  private sendOrigin(context: Context.Context<never>): void {
    const [sent, origin] = [this.origin, originOf(context)]
    this.context = context
    this.origin = origin
    if (
      origin.logLevel === sent?.logLevel &&
      origin.attempt === sent.attempt &&
      origin.span?.spanId === sent.span?.spanId
    )
      return
    this.child.link.writer.begin(ToWorker.Origin).value(origin)
    this.child.link.send()
  }

  private tell(kind: number, ticket: number, count = 0): void {
    if (this.isDead) return
    this.child.link.writer.begin(kind).int(ticket).int(count)
    post(this.child.link, true)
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
