/**
 * The parent's end of one thread or process: it sends tasks, stops them, and hears their results.
 * `channel/protocol.ts` has its rules.
 */
import * as Exit from "effect/Exit"
import * as Queue from "effect/Queue"
import type { ExecutionError } from "../../errors.ts"
import { ToParent, ToWorker } from "../channel/protocol.ts"
import { type Transport, post } from "../channel/transport.ts"
import { codecFailure, readExit } from "../codec/codec.ts"
import { damaged } from "../codec/input.ts"
import type { Reader } from "../codec/reader.ts"
import type { Assignment, Host, Runner, Sending, Supervisor } from "../pool/backend.ts"
import type { Call } from "../task/task.ts"
import { Cancellations, type Killable } from "./cancellations.ts"
import type { Child } from "./child.ts"
import { LookAhead } from "./lookAhead.ts"
import type { Replay } from "./replay.ts"
import type { Sender, Sent } from "./sender.ts"
import type { WorkerSettings } from "./settings.ts"

/** A payload that waits in a worker is a copy. Past two of them, the offers may hold only this many bytes. */
const mostOfferedBytes = 1_000_000

const tableIn = (reader: Reader): Int32Array => {
  const table = reader.value()
  if (table instanceof Int32Array) return table
  throw damaged("it has no table of claims")
}

export interface ConnectionOptions {
  readonly supervisor: Supervisor
  readonly child: Child
  readonly settings: WorkerSettings
  readonly host: Host
  readonly sender: Sender
  readonly replay: Replay
  onReady(runner: Runner): void
  onStartFailed(cause: unknown): void
}

export class Connection implements Runner, Killable {
  readonly transport: Transport
  framesRead = 0
  /** Why the worker was killed, if that was for a frame that made no sense. */
  protocolError: unknown = undefined
  private readonly options: ConnectionOptions
  private readonly supervisor: Supervisor
  private readonly sender: Sender
  private readonly lookAhead: LookAhead | undefined
  private readonly cancellations: Cancellations
  private isReady = false
  /** A worker that is `dying` is sent nothing more. What it had sent still counts, until the transport is `closed`. */
  private state: "open" | "dying" | "closed" = "open"
  private hasFinishedATask = false

  constructor(options: ConnectionOptions) {
    const { child, sender, settings, supervisor } = options
    this.options = options
    this.transport = child.transport
    this.supervisor = supervisor
    this.sender = sender
    this.lookAhead = settings.lookAhead ? new LookAhead(supervisor, child.transport, this.receive) : undefined
    this.cancellations = new Cancellations(supervisor, this, settings.cancelGrace)
    child.transport.listen(this.receive)
  }

  /** Whether the worker has had more tasks than one. */
  get hasRunOthers(): boolean {
    return this.hasFinishedATask || this.supervisor.assignments.length > 1
  }

  start(assignment: Assignment): Sending {
    assignment.ticket = 0
    if (this.state !== "open") return undefined
    if (assignment.isWatched) this.sendClock()
    try {
      this.sender.send(assignment, false)
    } catch (problem) {
      return codecFailure("payload", problem, this.options.host.fail, (assignment.work as Call).name)
    }
    this.transport.flush(true)
    if (assignment.output !== undefined) this.watchReads(assignment)
    return this.sender.wasMoved ? "committed" : undefined
  }

  get wantsOffers(): boolean {
    const { lastSize, wasMoved } = this.sender
    const { offered } = this.supervisor
    // The next task is likely to be like the last, and would then be encoded in vain.
    return !wasMoved && (offered < 2 || (offered + 1) * lastSize <= mostOfferedBytes)
  }

  offer(assignment: Assignment): boolean {
    assignment.ticket = 0
    try {
      return this.state === "open" && this.sender.send(assignment, true)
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
    this.options.child.claims.cancel(assignment.ticket)
    this.cancellations.begin(assignment)
  }

  sendCancel(ticket: number): void {
    this.tell(ToWorker.Cancel, ticket)
  }

  kill(): void {
    if (this.state === "open") this.state = "dying"
    this.options.child.kill()
  }

  /** The parent's one loop. Only the event loop calls it. */
  readonly receive = (): void => {
    this.read()
    if (this.state === "closed") return
    if (this.supervisor.assignments.length === 0) this.sender.rest()
    const isDozing = this.state === "open" && this.lookAhead?.step() === true
    this.transport.rest?.(isDozing)
  }

  /** The worker has gone. What is assigned to it meanwhile is not sent. */
  end(error: ExecutionError): void {
    const { replay } = this.options
    if (this.state === "open") this.state = "dying"
    this.transport.close()
    this.read()
    this.state = "closed"
    this.lookAhead?.stop()
    this.cancellations.close()
    const exit = Exit.fail(error)
    replay.abandon(exit)
    for (const assignment of this.supervisor.assignments) {
      const sent = this.sender.find(assignment.ticket)
      if (sent?.spanFrom !== undefined && !this.sender.recall(assignment))
        replay.taskSpan(sent, sent.spanFrom, performance.now(), exit)
    }
  }

  /** Nothing that follows a frame which makes no sense can be trusted. */
  private read(): void {
    if (this.state === "closed") return
    try {
      this.transport.read(this.onFrame)
    } catch (problem) {
      this.protocolError = problem
      this.state = "closed"
      this.supervisor.stalled()
      this.kill()
    }
  }

  private readonly onFrame = (reader: Reader): void => {
    const { child, host, onStartFailed, replay } = this.options
    const kind = reader.byte()
    const ticket = reader.int()
    this.framesRead++
    switch (kind) {
      case ToParent.Done:
        return this.onDone(this.claimed(ticket), reader)
      case ToParent.Began:
        return this.supervisor.began(this.claimed(ticket).assignment)
      case ToParent.Element:
        return this.onElement(this.claimed(ticket), reader)
      case ToParent.Declined:
        return this.onDeclined(this.claimed(ticket))
      case ToParent.StillRunning:
        return this.cancellations.answered(ticket)
      case ToParent.Spent:
        if (!this.isReady) break
        child.claims.adopt?.(tableIn(reader))
        return this.supervisor.spent()
      case ToParent.Warning:
        return host.warn(...(reader.value() as [topic: string, detail: string]))
      case ToParent.Log:
      case ToParent.SpanStart:
      case ToParent.SpanEnd:
      case ToParent.Metrics:
        return replay.onFrame(kind, this.sender.find(ticket), reader)
      case ToParent.Ready:
        if (!this.isReady) return this.onReady(reader.value() === true)
        break
      case ToParent.StartFailed:
        if (!this.isReady) return onStartFailed(reader.value())
    }
    throw damaged(`its kind, ${kind}, has no place here`)
  }

  /** The task that a frame is about, which holds a place unless the pool has given up on it. */
  private claimed(ticket: number): Sent {
    const sent = this.sender.find(ticket)
    if (sent !== undefined && (sent.assignment.holdsPlace || this.cancellations.isAbandoned(ticket))) return sent
    throw damaged("it is about no task that the worker could have started")
  }

  private onReady(hasOwnTracer: boolean): void {
    this.isReady = true
    this.sender.hasOwnTracer = hasOwnTracer
    this.sendClock()
    this.transport.flush(true)
    this.options.onReady(this)
  }

  /** The worker learns this thread's clock from the quickest of these frames. It goes with the next flush. */
  private sendClock(): void {
    this.transport.writer.begin(ToWorker.Clock).float(performance.now())
    this.transport.send()
  }

  private tell(kind: number, ticket: number, count = 0): void {
    if (this.state !== "open") return
    this.transport.writer.begin(kind).int(ticket).int(count)
    post(this.transport, true)
  }

  private watchReads({ output, ticket }: Assignment): void {
    output!.onRead = (count) => this.tell(ToWorker.Read, ticket, count)
  }

  private onDone(sent: Sent, reader: Reader): void {
    const { assignment, codec } = sent
    const millis = reader.float()
    const endedAt = reader.float()
    const exit = sent.streamFailure ?? readExit(reader, codec, assignment.output !== undefined, this.options.host.fail)
    this.sender.release(sent)
    this.hasFinishedATask = true
    this.lookAhead?.record(millis)
    if (sent.spanFrom !== undefined) this.options.replay.taskSpan(sent, endedAt - millis, endedAt, exit)
    if (this.cancellations.end(sent.ticket)) this.supervisor.finished(assignment, exit, millis, endedAt)
  }

  private onDeclined(sent: Sent): void {
    this.sender.release(sent)
    if (this.cancellations.end(sent.ticket)) this.supervisor.declined(sent.assignment)
  }

  private onElement(sent: Sent, reader: Reader): void {
    if (sent.streamFailure !== undefined) return
    try {
      Queue.offerUnsafe(sent.assignment.output!.queue, sent.codec.result.read(reader))
    } catch (problem) {
      sent.streamFailure = codecFailure("result", problem, this.options.host.fail, sent.codec.task.name)
      this.sendCancel(sent.ticket)
    }
  }
}
