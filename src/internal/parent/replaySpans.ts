/**
 * In the parent: makes the spans of a worker again, with the application's tracer.
 */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as References from "effect/References"
import * as Tracer from "effect/Tracer"
import type { SpanEnd, SpanRef, SpanStart } from "../channel/protocol.ts"
import type { AnyExit } from "../pool/backend.ts"

const clock = Clock.Clock.defaultValue()

const nanosOf = (millis: number): bigint => BigInt(Math.round(millis * 1e6))

/** The span of OpenTelemetry's API that one of `@effect/opentelemetry` holds. */
interface Wrapping {
  readonly span?: { isRecording?(): boolean; spanContext(): object }
}

/**
 * The worker may already have passed its ids on, in a request of its own, and a tracer cannot be told which ids to use.
 * Effect's tracers and OpenTelemetry's SDK read them at export. A span that is not recording may share its parent's.
 */
const adoptIds = (span: Tracer.Span, ids: Partial<SpanRef>): void => {
  const inner = (span as Wrapping).span
  for (const holder of inner?.isRecording?.() ? [span, inner.spanContext()] : [span])
    for (const [key, value] of Object.entries(ids)) Reflect.defineProperty(holder, key, { value })
}

/** Its methods throw if the tracer does. */
export class SpanReplay {
  private readonly worker: string
  /** The spans that are open in the worker, by their id there, each with its submitter's context. */
  private readonly open = new Map<string, readonly [Tracer.Span, Context.Context<never>]>()

  constructor(worker: string) {
    this.worker = worker
  }

  get openIds(): Iterable<string> {
    return this.open.keys()
  }

  resolve(ref: SpanRef, context: Context.Context<never>): Tracer.AnySpan {
    const submitters = Context.getOrUndefined(context, Tracer.ParentSpan)
    return this.open.get(ref.spanId)?.[0] ?? (submitters?.spanId === ref.spanId ? submitters : Tracer.externalSpan(ref))
  }

  start([{ sampled, spanId, traceId }, parent, name, kind, time]: SpanStart, context: Context.Context<never>): void {
    if (!Context.get(context, References.TracerEnabled)) return
    const span = this.make(
      name,
      kind as Tracer.SpanKind,
      parent && this.resolve(parent, context),
      sampled,
      time,
      context
    )
    adoptIds(span, parent === undefined ? { spanId, traceId } : { spanId })
    this.open.set(spanId, [span, context])
  }

  end([spanId, time, attributes, events, links]: SpanEnd, exit: AnyExit): void {
    const [span, context] = this.open.get(spanId) ?? []
    if (span === undefined || context === undefined) return
    this.open.delete(spanId)
    try {
      for (const [key, value] of attributes) span.attribute(key, value)
      for (const [name, time, attributes] of events) span.event(name, time, Object.fromEntries(attributes))
      if (links.length > 0)
        span.addLinks(
          links.map(([ref, attributes]) => ({
            span: this.resolve(ref, context),
            attributes: Object.fromEntries(attributes)
          }))
        )
    } finally {
      span.end(timeIn(context, time), exit)
    }
  }

  /** Ends a span that a dead worker left open. */
  abandon(spanId: string, exit: AnyExit): void {
    this.end([spanId, clock.currentTimeNanosUnsafe(), [], [], []], exit)
  }

  /** Makes the span of a task that did nothing with it. The moments are by `performance.now()`. */
  whole(name: string, from: number, to: number, exit: AnyExit, context: Context.Context<never>): void {
    const parent = Context.getOrUndefined(context, Tracer.ParentSpan)!
    const endTime = clock.currentTimeNanosUnsafe() - nanosOf(performance.now() - to)
    const span = this.make(name, "internal", parent, parent.sampled, endTime - nanosOf(to - from), context)
    span.end(timeIn(context, endTime), exit._tag === "Success" ? Exit.void : exit)
  }

  private make(
    name: string,
    kind: Tracer.SpanKind,
    parent: Tracer.AnySpan | undefined,
    sampled: boolean,
    time: bigint,
    context: Context.Context<never>
  ): Tracer.Span {
    const span = Context.get(context, Tracer.Tracer).span({
      name,
      kind,
      sampled,
      startTime: timeIn(context, time),
      parent: Option.fromUndefinedOr(parent),
      root: parent === undefined,
      annotations: Context.empty(),
      links: [...Context.get(context, References.TracerSpanLinks)]
    })
    const annotations = Context.get(context, References.TracerSpanAnnotations)
    for (const key in annotations) span.attribute(key, annotations[key])
    span.attribute("worker", this.worker)
    return span
  }
}

const timeIn = (context: Context.Context<never>, time: bigint): bigint =>
  Context.get(context, References.TracerTimingEnabled) ? time : 0n
