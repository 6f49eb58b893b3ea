/**
 * In a worker: a tracer that passes spans to the parent, which has the application's tracer.
 *
 * A span is sent only if something can come of it. A task's own span waits until the task does something
 * with it, since otherwise the parent can make it alone. Without a tracer, a span waits for a log line.
 */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import type * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import * as Tracer from "effect/Tracer"
import { type CallerContext, type SpanEnd, type SpanRef, type SpanStart, ToParent } from "../channel/protocol.ts"
import { refOf } from "../task/callerContext.ts"
import { CurrentRun } from "../task/task.ts"
import type { Frames } from "./frames.ts"
import type { Run } from "./run.ts"
import { firstOf, shortEntries, shortName } from "./shorten.ts"

type SpanOptions = Parameters<Tracer.Tracer["span"]>[0]

interface Source {
  readonly frames: Frames
  readonly ticket: number
  readonly hasTracer: boolean
  readonly isTaskSpan: boolean
}

class ForwardedSpan extends Tracer.NativeSpan {
  isSent = false
  private readonly source: Source
  private isUsed = false
  /** The one in which the span was last given a value, which is redacted by it. */
  private context: Context.Context<never> | undefined = undefined

  constructor(options: SpanOptions, source: Source) {
    super(options)
    this.source = source
  }

  /** Once a task knows the id, it may pass it on. */
  override get spanId(): string {
    this.isUsed = true
    return super.spanId
  }

  override attribute(key: string, value: unknown): void {
    this.use()
    super.attribute(key, value)
  }

  override event(name: string, time: bigint, attributes?: Record<string, unknown>): void {
    this.use()
    super.event(name, time, attributes)
  }

  override addLinks(links: ReadonlyArray<Tracer.SpanLink>): void {
    this.use()
    super.addLinks(links)
  }

  override end(endTime: bigint, exit: Exit.Exit<unknown, unknown>): void {
    if (this.status._tag === "Ended") return
    const { hasTracer, frames, ticket } = this.source
    if (this.isUsed && hasTracer) send(this)
    super.end(endTime, exit)
    if (!this.isSent) return
    const context = Fiber.getCurrent()?.context ?? this.context ?? Context.empty()
    const entriesOf = (record: object, sharers: number) => shortEntries(Object.entries(record), context, sharers)
    const { attributes, events, links } = this
    const describe = (): SpanEnd => [
      this.spanId,
      endTime,
      shortEntries([...attributes], context),
      firstOf(events).map(([name, time, attributes]) => [shortName(name), time, entriesOf(attributes, events.length)]),
      firstOf(links).map(({ attributes, span }) => [refOf(span), entriesOf(attributes, links.length)])
    ]
    frames.report(ToParent.SpanEnd, ticket, describe, exit._tag === "Failure" ? exit.cause : undefined, context)
  }

  /** Its parent must have been sent. */
  sendStart(parent: Tracer.AnySpan | undefined): void {
    this.isSent = true
    const { isTaskSpan, frames, ticket } = this.source
    const { kind, name, startTime } = this
    const describe = (): SpanStart => [
      refOf(this),
      parent && refOf(parent),
      shortName(name),
      kind,
      startTime,
      isTaskSpan
    ]
    frames.report(ToParent.SpanStart, ticket, describe)
  }

  private use(): void {
    this.isUsed = true
    this.context = Fiber.getCurrent()?.context
  }
}

/** Sends the span and those above it, and gives it. If it has ended unsent, the next above stands in for it. */
const send = (span: Tracer.AnySpan | undefined): Tracer.AnySpan | undefined => {
  const unsent: Array<ForwardedSpan> = []
  let known = span
  for (; known instanceof ForwardedSpan && !known.isSent; known = Option.getOrUndefined(known.parent))
    if (known.status._tag === "Started") unsent.push(known)
  for (const below of unsent.reverse()) {
    below.sendStart(known)
    known = below
  }
  return known
}

/** How the parent knows a span, which is sent first if need be. */
export const knownToParent = (span: Tracer.AnySpan | undefined): SpanRef | undefined => {
  const known = send(span)
  return known && refOf(known)
}

export class ForwardingTracer implements Tracer.Tracer {
  private readonly frames: Frames
  private readonly poolContext: CallerContext
  private readonly clock = Clock.Clock.defaultValue()

  constructor(frames: Frames, poolContext: CallerContext) {
    this.frames = frames
    this.poolContext = poolContext
  }

  span(options: SpanOptions): Tracer.Span {
    const run = Fiber.getCurrent()?.getRef(CurrentRun)
    const { hasTracer } = run?.caller ?? this.poolContext
    const span = new ForwardedSpan(options, {
      frames: this.frames,
      ticket: run?.ticket ?? 0,
      hasTracer,
      isTaskSpan: false
    })
    // At once, so that the parent can end it if this worker dies.
    if (hasTracer) send(span)
    return span
  }

  taskSpan(name: string, parent: Tracer.AnySpan, { caller, ticket }: Run): Tracer.Span {
    return new ForwardedSpan(
      {
        name,
        parent: Option.some(parent),
        annotations: Context.empty(),
        links: [],
        startTime: this.clock.currentTimeNanosUnsafe(),
        kind: "internal",
        root: false,
        sampled: parent.sampled
      },
      { frames: this.frames, ticket, hasTracer: caller.hasTracer, isTaskSpan: true }
    )
  }
}
