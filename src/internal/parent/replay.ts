/**
 * In the parent: gives a worker's log lines, spans and metrics to the application's loggers, tracer and registry.
 */
import type * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as LogLevel from "effect/LogLevel"
import type * as Metric from "effect/Metric"
import * as References from "effect/References"
import { type LogLine, type MetricUpdates, type SpanEnd, type SpanStart, ToParent } from "../channel/protocol.ts"
import { readCause } from "../codec/codec.ts"
import type { Reader } from "../codec/reader.ts"
import type { AnyExit, Assignment } from "../pool/backend.ts"
import { captureAsyncScope, runIn } from "../runtime/asyncScope.ts"
import { metricOf } from "../task/metricSeries.ts"
import { SpanReplay } from "./replaySpans.ts"
import type { Sent } from "./sender.ts"

/** Whom something is reported for: a task's submitter, or the pool. */
type Audience = Pick<Assignment, "context" | "asyncScope">

/** A logger or a tracer that throws must neither break the transport nor change how a task ends. */
const harmlessly = ({ asyncScope }: Audience, report: () => void): void => {
  try {
    runIn(asyncScope, report)
  } catch {
    // There is nowhere left to say so.
  }
}

export class Replay {
  private readonly worker: string
  private readonly pool: Audience
  private readonly spans: SpanReplay
  private readonly metrics: Array<Metric.Metric<unknown, unknown> | undefined> = []

  /** Make it in the pool's own `AsyncLocalStorage`. */
  constructor(worker: string, poolContext: Context.Context<never>) {
    this.worker = worker
    this.pool = { context: poolContext, asyncScope: captureAsyncScope() }
    this.spans = new SpanReplay(worker)
  }

  /** `sent` is the task that the frame is about, unless that is over. */
  onFrame(kind: number, sent: Sent | undefined, reader: Reader): void {
    const audience = sent?.assignment ?? this.pool
    const { context } = audience
    harmlessly(audience, () => {
      const [body, cause] = [reader.value(), readCause(reader)]
      if (kind === ToParent.Log) return this.log(body as LogLine, cause, context)
      if (kind === ToParent.Metrics) return this.update(body as MetricUpdates, context)
      if (kind === ToParent.SpanEnd)
        return this.spans.end(body as SpanEnd, cause.reasons.length === 0 ? Exit.void : Exit.failCause(cause))
      const isTaskSpan = (body as SpanStart)[5]
      if (isTaskSpan && sent !== undefined) sent.spanFrom = undefined
      this.spans.start(body as SpanStart, context)
    })
  }

  /** Makes the span that the worker has left to this thread. */
  taskSpan({ assignment, codec }: Sent, from: number, to: number, exit: AnyExit): void {
    harmlessly(assignment, () => this.spans.whole(codec.task.name, from, to, exit, assignment.context))
  }

  /** Ends the spans that a dead worker left open. */
  abandon(exit: AnyExit): void {
    for (const id of this.spans.openIds) harmlessly(this.pool, () => this.spans.abandon(id, exit))
  }

  private log(
    [level, message, annotations, logSpans, span]: LogLine,
    cause: Cause.Cause<unknown>,
    context: Context.Context<never>
  ): void {
    const logged = Effect.logWithLevel(level as LogLevel.Severity)(...message, cause).pipe(
      Effect.annotateLogs({ worker: this.worker, ...Object.fromEntries(annotations) }),
      Effect.updateService(References.CurrentLogSpans, (spans) => [...logSpans, ...spans]),
      // The worker has filtered already, by a level that its layer may have lowered.
      Effect.provideService(References.MinimumLogLevel, "All")
    )
    Effect.runSyncExitWith(context)(span ? Effect.withParentSpan(logged, this.spans.resolve(span, context)) : logged)
  }

  private update([declared, updates]: MetricUpdates, context: Context.Context<never>): void {
    for (const [number, series] of declared) this.metrics[number] = metricOf(series)
    for (const [number, isModification, input] of updates)
      this.metrics[number]?.[isModification ? "modifyUnsafe" : "updateUnsafe"](input, context)
  }
}
