/**
 * Every frame that a worker sends.
 */
import { ToParent } from "../channel/protocol.ts"
import { type Transport, post } from "../channel/transport.ts"
import { type Encoder, type WireExit, type Reasons, sendExit, writeCause } from "../codec/wireExit.ts"
import type { Writer } from "../codec/writer.ts"

const noCause: Reasons = { reasons: [] }

export class Frames {
  private readonly transport: Transport
  private readonly maxMessageSize: number
  /** Writing a value runs its getters, and a line logged by one of them would tear the frame. */
  private isWriting = false
  /** What `doneFrame` writes. They are kept here so that the end of a task makes no closures. */
  private ticket = 0
  private millis = 0
  private endedAt = 0

  constructor(transport: Transport, maxMessageSize: number) {
    this.transport = transport
    this.maxMessageSize = maxMessageSize
  }

  /** A frame that holds only a ticket. */
  tell(kind: number, ticket: number): void {
    this.transport.writer.begin(kind).int(ticket)
    post(this.transport, false)
  }

  /** A frame that the parent must not wait for, with a value of our own. */
  announce(kind: number, value: unknown): void {
    this.transport.writer.begin(kind).int(0).value(value)
    post(this.transport, true)
  }

  /** Throws if the element cannot cross. */
  element(ticket: number, encoder: Encoder, element: unknown): void {
    this.isWriting = true
    try {
      encoder.write(this.transport.writer.begin(ToParent.Element, this.maxMessageSize).int(ticket), element)
      post(this.transport, true)
    } finally {
      this.isWriting = false
    }
  }

  done(
    ticket: number,
    millis: number,
    endedAt: number,
    exit: WireExit,
    encoders: Parameters<typeof sendExit>[1],
    context: unknown
  ): void {
    this.ticket = ticket
    this.millis = millis
    this.endedAt = endedAt
    this.isWriting = true
    sendExit(exit, encoders, this.maxMessageSize, this.doneFrame, context)
    this.isWriting = false
  }

  private readonly doneFrame = {
    begin: (limit: number): Writer =>
      this.transport.writer.begin(ToParent.Done, limit).int(this.ticket).float(this.millis).float(this.endedAt),
    send: (): void => post(this.transport, false)
  }

  /** A log line, a span or metrics. It never throws, since no task may fail for what it reports. */
  report(kind: number, ticket: number, describe: () => unknown, cause = noCause, context?: unknown): void {
    if (this.isWriting) return
    const { transport } = this
    this.isWriting = true
    try {
      // A flood waits for the parent, and so cannot fill its memory.
      transport.awaitRoom?.()
      writeCause(transport.writer.begin(kind).int(ticket).value(describe()), cause, undefined, context)
      post(transport, false)
    } catch {
      transport.writer.clear()
    }
    this.isWriting = false
  }
}
