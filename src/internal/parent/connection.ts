/**
 * The parent's end of one thread or process that is ready: it sends tasks, stops them, and hears their results.
 */
import * as Exit from "effect/Exit"
import * as Queue from "effect/Queue"
import type { ExecutionError } from "../../errors.ts"
import { type Link, post } from "../channel/link.ts"
import { ToParent, ToWorker } from "../channel/protocol.ts"
import { codecFailure, readExit } from "../codec/codec.ts"
import type { Reader } from "../codec/reader.ts"
import type { AnyExit, Assignment, Host, Runner, Supervisor } from "../pool/backend.ts"
import { type Call, lostValueWarning } from "../task.ts"
import { Cancellations, type Killable } from "./cancellations.ts"
import type { Child } from "./child.ts"
import { Pacer } from "./lookAhead.ts"
import type { Replay } from "./replay.ts"
import type { Sender, Sent } from "./sender.ts"
import type { WorkerSettings } from "./settings.ts"

/** Only a few large payloads wait in a worker, since each is a copy. */
const mostLargeOffers = 2
/** The answer to a task this short comes sooner than this thread could fall asleep and be woken. */
const briefMillis = 0.05

export interface ConnectionOptions {
  readonly supervisor: Supervisor
  readonly child: Child
  readonly settings: WorkerSettings
  readonly host: Host
  readonly sender: Sender
  readonly replay: Replay
}

export class Connection implements Runner, Killable {
  readonly link: Link
  framesRead = 0
  private readonly supervisor: Supervisor
  private readonly child: Child
  private readonly host: Host
  private readonly sender: Sender
  private readonly replay: Replay
  private readonly pacer: Pacer | undefined
  private readonly cancellations: Cancellations
  /** Killed or exited: nothing more is sent. */
  private isDead = false
  /** How long the last task ran. */
  private lastMillis = Infinity

  constructor({ child, host, replay, sender, settings, supervisor }: ConnectionOptions) {
    this.link = child.link
    this.supervisor = supervisor
    this.child = child
    this.host = host
    this.sender = sender
    this.replay = replay
    this.pacer = settings.lookAhead ? new Pacer(supervisor, child.link) : undefined
    this.cancellations = new Cancellations(supervisor, this, settings.cancelGrace)
  }

  /** Whether the worker has had more tasks than one. */
  get hasRunOthers(): boolean {
    return this.lastMillis !== Infinity || this.supervisor.assignments.length > 1
  }

  start(assignment: Assignment): AnyExit | undefined {
    assignment.ticket = 0
    if (this.isDead) return undefined
    if (assignment.isWatched) this.sendClock()
    try {
      this.sender.send(assignment, false)
    } catch (problem) {
      return codecFailure("payload", problem, this.host.fail, (assignment.work as Call).name)
    }
    if (this.lastMillis < briefMillis) this.link.expectAnswer?.()
    this.link.flush(true)
    if (assignment.output !== undefined) this.watchReads(assignment)
    return undefined
  }

  get wantsOffers(): boolean {
    const { wasLarge, wasPinned } = this.sender
    // The next task is likely to be like the last, and would then be encoded in vain.
    return !wasPinned && (!wasLarge || this.supervisor.offered < mostLargeOffers)
  }

  offer(assignment: Assignment): boolean {
    assignment.ticket = 0
    try {
      return !this.isDead && this.sender.send(assignment, true)
    } catch {
      // `start` will say what is wrong with it.
      return false
    }
  }

  recall(assignment: Assignment): boolean {
    const { ticket } = assignment
    if (!this.sender.recall(assignment)) return false
    // Without shared memory a task that is being stopped may turn out never to have been claimed.
    this.cancellations.end(ticket)
    return true
  }

  interrupt(assignment: Assignment): void {
    this.child.claims.cancel(assignment.ticket)
    this.cancellations.begin(assignment)
  }

  sendCancel(ticket: number): void {
    this.tell(ToWorker.Cancel, ticket)
  }

  /** The worker learns this thread's clock from the quickest of these frames. It goes with the next flush. */
  sendClock(): void {
    this.link.writer.begin(ToWorker.Clock).float(performance.now())
    this.link.send()
  }

  kill(): void {
    this.isDead = true
    this.child.kill()
  }

  onFrame(kind: number, ticket: number, reader: Reader): void {
    const { sender, supervisor } = this
    const sent = sender.find(ticket)
    this.framesRead++
    switch (kind) {
      case ToParent.Done:
        // A spent worker may answer for a cancelled task that has been taken back since.
        return sent && this.onDone(sent, reader)
      case ToParent.Began:
        return supervisor.began(sent!.assignment)
      case ToParent.Element:
        return this.onElement(sent!, reader)
      case ToParent.Declined:
        sender.release(sent!)
        return this.cancellations.end(ticket) ? supervisor.declined(sent!.assignment) : undefined
      case ToParent.StillRunning:
        return this.cancellations.answered(ticket)
      case ToParent.Spent:
        sender.markSpent(reader.value() as Array<number>)
        return supervisor.spent()
      case ToParent.LostValue:
        return this.host.warn(...lostValueWarning(reader.value() as string))
      default:
        return this.replay.onFrame(kind, sent, reader)
    }
  }

  onDrained(): boolean {
    if (this.supervisor.assignments.length === 0) this.sender.rest()
    return !this.isDead && this.pacer?.step() === true
  }

  /** The worker has gone. Results that it sent before still count, and what is assigned meanwhile is not sent. */
  end(error: ExecutionError): void {
    this.isDead = true
    this.link.close()
    this.pacer?.stop()
    this.cancellations.close()
    const exit = Exit.fail(error)
    this.replay.abandon(exit)
    for (const assignment of this.supervisor.assignments) {
      const sent = this.sender.find(assignment.ticket)
      if (sent?.spanFrom !== undefined && !this.sender.recall(assignment))
        this.replay.taskSpan(sent, sent.spanFrom, performance.now(), exit)
    }
  }

  private tell(kind: number, ticket: number, count = 0): void {
    if (this.isDead) return
    this.link.writer.begin(kind).int(ticket).int(count)
    post(this.link, true)
  }

  private watchReads({ output, ticket }: Assignment): void {
    output!.onRead = (count) => this.tell(ToWorker.Read, ticket, count)
  }

  private onDone(sent: Sent, reader: Reader): void {
    const { assignment, codec } = sent
    const millis = reader.float()
    const endedAt = reader.float()
    const exit = sent.spoiled ?? readExit(reader, codec, assignment.output !== undefined, this.host.fail)
    this.sender.release(sent)
    this.lastMillis = millis
    this.pacer?.record(millis)
    if (sent.spanFrom !== undefined) this.replay.taskSpan(sent, endedAt - millis, endedAt, exit)
    if (this.cancellations.end(sent.ticket)) this.supervisor.finished(assignment, exit, millis, endedAt)
  }

  private onElement(sent: Sent, reader: Reader): void {
    if (sent.spoiled !== undefined) return
    try {
      Queue.offerUnsafe(sent.assignment.output!.queue, sent.codec.result.read(reader))
    } catch (problem) {
      sent.spoiled = codecFailure("result", problem, this.host.fail, sent.codec.task.name)
      this.sendCancel(sent.ticket)
    }
  }
}
