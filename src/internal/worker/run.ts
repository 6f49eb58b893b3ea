/**
 * One run of a task in a worker, and what the loop asks of whatever runs it.
 */
import type { Claims } from "../channel/claims.ts"
import { type CallerContext, type SpanRef, TaskFlag } from "../channel/protocol.ts"
import type { Reader } from "../codec/reader.ts"
import { type Encoder, interrupted, Uncodable, type WireExit } from "../codec/wireExit.ts"
import type { CurrentTask } from "../task/current.ts"
import { Outlet } from "../task/outlet.ts"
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
  finish(run: Run, exit: WireExit, context: unknown): void
}

export class Run implements CurrentTask {
  readonly ticket: number
  readonly handler: Handler
  readonly caller: CallerContext
  readonly startBy: number
  /** The submitter's. */
  readonly span: SpanRef | undefined
  /** Only a streaming task has one. */
  readonly outlet: Outlet | undefined
  /** Dropped at the end, since whatever the task leaves running still refers to its run. */
  payload: unknown
  startedAt = 0
  isOver = false
  isInterrupted = false
  /** Set by the handler, and called when the task is cancelled. */
  onInterrupt: (() => void) | undefined = undefined
  private readonly owner: RunOwner
  private readonly flags: number
  private controller: AbortController | undefined = undefined
  private hasSeenFlag = false

  /** Reads the rest of a `Task` frame. */
  constructor(owner: RunOwner, ticket: number, handler: Handler, caller: CallerContext, reader: Reader) {
    this.owner = owner
    this.ticket = ticket
    this.handler = handler
    this.caller = caller
    this.flags = reader.byte()
    this.outlet = this.has(TaskFlag.Stream) ? new Outlet(this.send.bind(this)) : undefined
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

  /** `context` is the one in which a defect is redacted. */
  finish(exit: WireExit, context?: unknown): void {
    this.isOver = true
    this.payload = undefined
    // A loop that saw the flag and stopped early has no result worth the name.
    this.owner.finish(this, exit._tag === "Success" && this.sawCancel ? interrupted : exit, context)
  }

  private send(element: unknown): void {
    try {
      this.owner.frames.element(this.ticket, this.handler.result, element)
    } catch (problem) {
      throw new Uncodable("result", problem)
    }
  }
}
