/**
 * In the parent: gives a worker's log lines and spans to the application's logger and tracer.
 */
import type * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as References from "effect/References"
import * as Tracer from "effect/Tracer"
import { readCause } from "../codec/codec.ts"
import { type LogLine, type SpanEnd, type SpanRef, type SpanStart, ToParent } from "../channel/protocol.ts"
import type { Reader } from "../codec/reader.ts"
import type { Supervisor } from "../pool/backend.ts"

export class Replay {
  private readonly supervisor: Supervisor
  private readonly poolContext: Context.Context<never>
  /** The spans that are open in the worker, by their id there. */
  private readonly open = new Map<string, Tracer.Span>()

  constructor(supervisor: Supervisor, poolContext: Context.Context<never>) {
    this.supervisor = supervisor
    this.poolContext = poolContext
  }

  onFrame(kind: number, reader: Reader): void {
    const current = this.supervisor.assignments.at(0)
    const context = reader.int() === current?.ticket ? current.context : this.poolContext
    const body: unknown = Object.fromEntries((reader.value() as Array<string>).map((key) => [key, reader.value()]))
    const cause = readCause(reader)
    // In a fiber, so that a logger or tracer which throws cannot break the link.
    const replay = Effect.suspend(() => {
      if (kind === ToParent.Log) return this.log(body as LogLine, cause, context)
      if (kind === ToParent.SpanStart) this.start(body as SpanStart, context)
      else this.end(body as SpanEnd, cause.reasons.length === 0 ? Exit.void : Exit.failCause(cause))
      return Effect.void
    })
    Effect.runSyncExitWith(context)(replay)
  }

  /** Ends the spans that a dead worker left open. */
  abandon(exit: Exit.Exit<unknown, unknown>, time: bigint): void {
    for (const span of this.open.values()) span.end(time, exit)
    this.open.clear()
  }

  private resolve(ref: SpanRef, context: Context.Context<never>): Tracer.AnySpan {
    const submitters = Context.getOrUndefined(context, Tracer.ParentSpan)
    return this.open.get(ref.spanId) ?? (submitters?.spanId === ref.spanId ? submitters : Tracer.externalSpan(ref))
  }

  private log(line: LogLine, cause: Cause.Cause<unknown>, context: Context.Context<never>): Effect.Effect<void> {
    const logged = Effect.logWithLevel(line.level)(...[line.message].flat(), cause).pipe(
      Effect.annotateLogs({ worker: this.supervisor.info.name, ...line.annotations }),
      Effect.updateService(References.CurrentLogSpans, (spans) => [...line.logSpans, ...spans]),
      // The worker has filtered already, by a level that its layer may have lowered.
      Effect.provideService(References.MinimumLogLevel, "All")
    )
    return line.span === undefined ? logged : Effect.withParentSpan(logged, this.resolve(line.span, context))
  }

  private start(
    { kind, name, parent, sampled, spanId, startTime, traceId }: SpanStart,
    context: Context.Context<never>
  ): void {
    if (!Context.get(context, References.TracerEnabled)) return
    const span = Context.get(context, Tracer.Tracer).span({
      name,
      kind,
      sampled,
      startTime,
      parent: Option.fromUndefinedOr(parent && this.resolve(parent, context)),
      root: parent === undefined,
      annotations: Context.empty(),
      links: []
    })
    // The worker may already have passed its ids on, in a request of its own. Effect's tracers read them at export.
    Reflect.defineProperty(span, "spanId", { value: spanId })
    Reflect.defineProperty(span, "traceId", { value: parent === undefined ? traceId : span.traceId })
    for (const [key, value] of Object.entries(Context.get(context, References.TracerSpanAnnotations)))
      span.attribute(key, value)
    span.attribute("worker", this.supervisor.info.name)
    this.open.set(spanId, span)
  }

  private end({ attributes, endTime, events, links, spanId }: SpanEnd, exit: Exit.Exit<unknown, unknown>): void {
    const span = this.open.get(spanId)
    if (span === undefined) return
    this.open.delete(spanId)
    try {
      for (const [key, value] of attributes) span.attribute(key, value)
      for (const event of events) span.event(...event)
      span.addLinks(
        links.map((link) => ({ span: this.resolve(link.span, this.poolContext), attributes: link.attributes }))
      )
    } finally {
      span.end(endTime, exit)
    }
  }
}
