/**
 * The little of a submitter's context that crosses to a worker.
 */
import * as Context from "effect/Context"
import * as References from "effect/References"
import * as Tracer from "effect/Tracer"
import type { Origin, SpanRef } from "./channel/protocol.ts"
import { Attempt } from "./task.ts"

export const refOf = (span: Tracer.AnySpan): SpanRef => ({
  traceId: span.traceId,
  spanId: span.spanId,
  sampled: span.sampled
})

/** The span that a task submitted in this context is a child of. */
export const parentSpanIn = (context: Context.Context<never>): Tracer.AnySpan | undefined => {
  const span = Context.getOrUndefined(context, Tracer.ParentSpan)
  return span === undefined || Context.get(span.annotations, Tracer.DisablePropagation) ? undefined : span
}

export const spanIn = (context: Context.Context<never>): SpanRef | undefined => {
  const span = parentSpanIn(context)
  return span && refOf(span)
}

/** A log line is redacted in the worker, which so needs the names to hide. They go by key, to leave `effect/http` unloaded. */
const carried = [
  References.MinimumLogLevel.key,
  Attempt.key,
  "effect/Headers/CurrentRedactedNames",
  "effect/http/UrlParams/CurrentRedactedNames"
].map((key) => Context.Service<unknown>(key))

const hasTracer = (context: Context.Context<never>): boolean =>
  Context.get(context, Tracer.Tracer) !== Tracer.nativeTracer && Context.get(context, References.TracerEnabled)

export const originOf = (context: Context.Context<never>): Origin => ({
  hasTracer: hasTracer(context),
  references: carried.map((key) => Context.getOrUndefined(context, key))
})

/** Asked for each traced task, whose context is new, so it allocates nothing. */
export const hasOrigin = (context: Context.Context<never>, origin: Origin): boolean => {
  for (let i = 0; i < carried.length; i++)
    if (Context.getOrUndefined(context, carried[i]) !== origin.references[i]) return false
  return hasTracer(context) === origin.hasTracer
}

export const contextOf = ({ references }: Origin): Context.Context<never> =>
  Context.makeUnsafe(
    new Map(carried.flatMap(({ key }, i) => (references[i] === undefined ? [] : [[key, references[i]]])))
  )
