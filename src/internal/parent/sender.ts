/**
 * The tasks that have been sent to one worker: sending them, finding them by ticket, and taking them back.
 */
import type * as Context from "effect/Context"
import { type Claims, slotOf, Tickets } from "../channel/claims.ts"
import { type CallerContext, TaskFlag, ToWorker } from "../channel/protocol.ts"
import type { Transport } from "../channel/transport.ts"
import { codecOf, type TaskCodec } from "../codec/codec.ts"
import { cloning } from "../codec/format.ts"
import { transfersOf } from "../plain/module.ts"
import type { AnyExit, Assignment } from "../pool/backend.ts"
import { hasCallerContext, callerContextOf, parentSpanIn } from "../task/callerContext.ts"
import type { Call, TaskSetDefinition } from "../task/task.ts"

export interface Sent {
  readonly assignment: Assignment
  readonly ticket: number
  readonly codec: TaskCodec
  /** Its buffers were moved, so it cannot be sent again. */
  readonly isMoved: boolean
  /** When it was sent, for as long as it is up to this thread to make the task's span. */
  spanFrom: number | undefined
  /** Why its stream could not be read. */
  streamFailure: AnyExit | undefined
}

export class Sender {
  /** The bytes of the last task's frame. */
  lastSize = 0
  /** Whether the last task moved buffers, so that it could not be an offer. */
  wasMoved = false
  /** Whether the worker makes spans that never come here. */
  hasOwnTracer = false
  private readonly transport: Transport
  private readonly claims: Claims
  private readonly set: TaskSetDefinition
  private readonly maxMessageSize: number
  private readonly tickets = new Tickets()
  private readonly slots: Array<Sent | undefined> = []
  private readonly declared = new Map<string, { readonly number: number; readonly codec: TaskCodec }>()
  /** The last submitter's context, and what the worker has been told of it. */
  private context: Context.Context<never> | undefined = undefined
  private span: ReturnType<typeof parentSpanIn> = undefined
  private caller: CallerContext

  constructor(
    transport: Transport,
    claims: Claims,
    set: TaskSetDefinition,
    maxMessageSize: number,
    caller: CallerContext
  ) {
    this.transport = transport
    this.claims = claims
    this.set = set
    this.maxMessageSize = maxMessageSize
    this.caller = caller
  }

  /** Undefined once the task is over. */
  find(ticket: number): Sent | undefined {
    const sent = this.slots[slotOf(ticket)]
    return sent?.ticket === ticket ? sent : undefined
  }

  /** Throws if the payload cannot cross. False if it cannot be an offer. */
  send(assignment: Assignment, isOffer: boolean): boolean {
    const { claims, transport } = this
    const { payload, task } = assignment.work as Call
    const { codec, number } = this.declared.get(task.name) ?? this.introduce(task.name)
    if (assignment.context !== this.context) this.sendCallerContext(assignment.context)
    const { span } = this
    const flags =
      (assignment.isWatched ? TaskFlag.Watched : 0) |
      (assignment.output ? TaskFlag.Stream : 0) |
      (span ? TaskFlag.Traced | (span.sampled ? TaskFlag.Sampled : 0) : 0)
    const ticket = this.tickets.take()
    try {
      const writer = transport.writer.begin(ToWorker.Task, this.maxMessageSize).int(ticket).int(number).byte(flags)
      const flagsAt = writer.length - 1
      if (assignment.isWatched) writer.float(assignment.startBy)
      if (span) {
        writer.string(`${span.traceId}`)
        writer.string(`${span.spanId}`)
      }
      if (task.module === undefined) codec.payload.write(writer, payload)
      else writer.value(payload, cloning, transfersIn(payload as ReadonlyArray<unknown>))
      this.wasMoved = writer.movesBuffers
      // An offer can be taken back, and a buffer that has been moved cannot.
      if (writer.movesBuffers && isOffer) return false
      if (writer.movesBuffers) writer.bytes[flagsAt] |= TaskFlag.Moved
      const spanFrom = span && this.caller.hasTracer && !this.hasOwnTracer ? performance.now() : undefined
      const sent: Sent = { assignment, ticket, codec, isMoved: writer.movesBuffers, spanFrom, streamFailure: undefined }
      this.lastSize = writer.size
      claims.offer(ticket)
      transport.send()
      this.slots[slotOf(ticket)] = sent
      assignment.ticket = ticket
      return true
    } finally {
      if (assignment.ticket !== ticket) {
        this.tickets.release(ticket)
        transport.writer.clear()
      }
    }
  }

  /** A task that has not been sent has no ticket, and so can always be taken back. */
  recall(assignment: Assignment): boolean {
    const { ticket } = assignment
    if (ticket === 0) return true
    const sent = this.find(ticket)
    if (sent === undefined || sent.isMoved || !this.claims.recall(ticket)) return false
    this.release(sent)
    assignment.ticket = 0
    return true
  }

  release({ ticket }: Sent): void {
    this.slots[slotOf(ticket)] = undefined
    this.tickets.release(ticket)
  }

  /** Lets go of the last submitter's context. */
  rest(): void {
    this.context = this.span = undefined
  }

  private introduce(name: string): { readonly number: number; readonly codec: TaskCodec } {
    const declared = { number: this.declared.size, codec: codecOf(this.set.tasks.get(name)!) }
    this.transport.writer.begin(ToWorker.Declare).value(name)
    this.transport.send()
    this.declared.set(name, declared)
    return declared
  }

  private sendCallerContext(context: Context.Context<never>): void {
    if (!hasCallerContext(context, this.caller)) {
      const caller = callerContextOf(context)
      this.transport.writer.begin(ToWorker.CallerContext).value(caller)
      this.transport.send()
      this.caller = caller
    }
    this.context = context
    this.span = parentSpanIn(context)
  }
}

const transfersIn = (args: ReadonlyArray<unknown>): ReadonlyArray<unknown> | undefined =>
  args.some(transfersOf) ? args.flatMap((arg) => transfersOf(arg) ?? []) : undefined
