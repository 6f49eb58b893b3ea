/**
 * One run of a task in a worker, and what the loop asks of whatever runs it.
 */
import type { Claims } from "../channel/claims.ts"
import { type CallerContext, type Setup, type SpanRef, TaskFlag } from "../channel/protocol.ts"
import { type Encoder, type WireExit, Uncodable } from "../codec/wireExit.ts"
import type { Reader } from "../codec/reader.ts"
import type { CurrentTask } from "../task/current.ts"
import type { Frames } from "./frames.ts"

/** Runs the tasks of one name: an Effect task, or a plain function. */
export interface Handler {
  readonly payload: { read(reader: Reader): unknown }
  readonly result: Encoder
  readonly error: Encoder
  /** It must not throw, and `run.finish` must follow, at once or later. */
  start(run: Run): void
}

export interface RunOwner {
  readonly claims: Claims
  readonly frames: Frames
  readonly setup: Setup
  finish(run: Run, exit: WireExit, context: unknown): void
}

export const interrupted: WireExit = { _tag: "Failure", cause: { reasons: [{ _tag: "Interrupt" }] } }

export const failed = (error: unknown): WireExit => ({ _tag: "Failure", cause: { reasons: [{ _tag: "Fail", error }] } })

export class Run implements CurrentTask {
  readonly ticket: number
  readonly handler: Handler
  readonly caller: CallerContext
  readonly startBy: number
  /** The submitter's. */
  readonly span: SpanRef | undefined
  /** Dropped at the end, since whatever the task leaves running still refers to its run. */
  payload: unknown
  startedAt = 0
  isOver = false
  isInterrupted = false
  /** Set by the handler, and called when the task is cancelled. */
  onInterrupt: (() => void) | undefined = undefined
  /** Set by the handler, and called once when a stream that had no room has some. */
  onRoom: (() => void) | undefined = undefined
  private readonly owner: RunOwner
  private readonly flags: number
  private controller: AbortController | undefined = undefined
  private hasSeenFlag = false
  private unread = 0

  /** Reads the rest of a `Task` frame. */
  constructor(owner: RunOwner, ticket: number, handler: Handler, caller: CallerContext, reader: Reader) {
    this.owner = owner
    this.ticket = ticket
    this.handler = handler
    this.caller = caller
    this.flags = reader.byte()
    this.startBy = this.has(TaskFlag.Watched) ? reader.float() : Infinity
    reader.forgetText()
    this.span = this.has(TaskFlag.Traced)
      ? { traceId: reader.string(), spanId: reader.string(), sampled: this.has(TaskFlag.Sampled) }
      : undefined
    try {
      this.payload = handler.payload.read(reader)
    } catch (problem) {
      this.payload = new Uncodable("payload", problem)
    }
  }

  has(flag: number): boolean {
    return (this.flags & flag) !== 0
  }

  get signal(): AbortSignal {
    this.controller ??= new AbortController()
    if (this.isInterrupted) this.controller.abort()
    return this.controller.signal
  }

  /** Once the task is over its slot belongs to another. */
  isCancelled(): boolean {
    return (this.hasSeenFlag ||= this.isInterrupted || (!this.isOver && this.owner.claims.isCancelled(this.ticket)))
  }

  /** Whether the task may have learnt that it is cancelled, and stopped short. */
  get sawCancel(): boolean {
    return this.hasSeenFlag || (this.isInterrupted && this.controller !== undefined)
  }

  interrupt(): void {
    if (this.isInterrupted) return
    this.isInterrupted = true
    this.controller?.abort()
    this.onInterrupt?.()
  }

  get hasRoom(): boolean {
    return this.unread < this.owner.setup.streamWindow
  }

  /** Sends an element of the task's stream, or gives the reason why it cannot be sent. */
  emit(element: unknown): Uncodable | undefined {
    try {
      this.owner.frames.element(this.ticket, this.handler.result, element)
    } catch (problem) {
      return new Uncodable("result", problem)
    }
    this.unread++
    return undefined
  }

  markRead(count: number): void {
    const { onRoom } = this
    this.unread -= count
    this.onRoom = undefined
    onRoom?.()
  }

  /** `context` is the one in which a defect is redacted. */
  finish(exit: WireExit, context?: unknown): void {
    this.isOver = true
    this.payload = undefined
    // A loop that saw the flag and stopped early has no result worth the name.
    this.owner.finish(this, exit._tag === "Success" && this.sawCancel ? interrupted : exit, context)
  }
}
