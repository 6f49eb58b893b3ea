import * as Context from "effect/Context"
import * as References from "effect/References"
import * as Tracer from "effect/Tracer"
import { Attempt } from "./task.ts"
import type { Origin, SpanRef } from "./channel/protocol.ts"

export const refOf = (span: Tracer.AnySpan): SpanRef => ({
  traceId: span.traceId,
  spanId: span.spanId,
  sampled: span.sampled
})

/** The span that a task submitted in this context is a child of. */
export const spanIn = (context: Context.Context<never>): SpanRef | undefined => {
  const span = Context.getOrUndefined(context, Tracer.ParentSpan)
  return span === undefined || Context.get(span.annotations, Tracer.DisablePropagation) ? undefined : refOf(span)
}

export const originOf = (context: Context.Context<never>): Origin => ({
  logLevel: Context.get(context, References.MinimumLogLevel),
  span: spanIn(context),
  attempt: Context.get(context, Attempt)
})
