/**
 * The little of a submitter's context that crosses to a worker.
 */
import * as Context from "effect/Context"
import * as Headers from "effect/http/Headers"
import * as UrlParams from "effect/http/UrlParams"
import * as References from "effect/References"
import * as Tracer from "effect/Tracer"
import type { CallerContext, SpanRef } from "../channel/protocol.ts"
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

type Key = Context.Key<unknown, unknown>

const settings: ReadonlyArray<Key> = [References.MinimumLogLevel, Attempt]
let usualKeys: ReadonlyArray<Key | undefined> | undefined

const isListOfNames = (value: unknown): boolean =>
  Array.isArray(value) && value.every((name) => typeof name === "string" || name instanceof RegExp)

/**
 * The references that cross. A log line is redacted in the worker, which so needs the names to hide. Their references are
 * unstable: if one is gone, whatever of Effect's may have taken its place crosses instead, at the cost of a search.
 */
const keysIn = (context: Context.Context<never>): ReadonlyArray<Key> => {
  usualKeys ??= [...settings, Headers.CurrentRedactedNames, UrlParams.CurrentRedactedNames]
  if (!usualKeys.includes(undefined)) return usualKeys as ReadonlyArray<Key>
  const likely = [...context.mapUnsafe].filter(
    ([key, value]) => /^\W?effect\//.test(key) && (/redact/i.test(key) || isListOfNames(value))
  )
  return [...settings, ...likely.map(([key]) => Context.Service<unknown>(key))]
}

/** Stands for names to hide in a form that cannot be sent. */
const unknownRedaction = null

const valueToSend = (context: Context.Context<never>, key: Key): unknown => {
  const value = Context.getOrUndefined(context, key)
  return value === undefined || settings.includes(key) || Array.isArray(value) ? value : unknownRedaction
}

/** Whatever would be redacted by this fails, and so is not shown. */
const failingRedaction = (key: string): unknown => {
  const refuse = (): never => {
    throw new TypeError(`${key} cannot be sent to a worker under this release of Effect. Upgrade effect-executor`)
  }
  return new Proxy(refuse, { get: refuse, has: refuse, ownKeys: refuse })
}

const hasTracer = (context: Context.Context<never>): boolean =>
  Context.get(context, Tracer.Tracer) !== Tracer.nativeTracer && Context.get(context, References.TracerEnabled)

export const callerContextOf = (context: Context.Context<never>): CallerContext => ({
  hasTracer: hasTracer(context),
  references: new Map(keysIn(context).map((key) => [key.key, valueToSend(context, key)]))
})

/** Asked for each traced task, whose context is new, so it allocates nothing. */
export const hasCallerContext = (context: Context.Context<never>, caller: CallerContext): boolean => {
  const keys = keysIn(context)
  for (const key of keys) if (Context.getOrUndefined(context, key) !== caller.references.get(key.key)) return false
  return keys.length === caller.references.size && hasTracer(context) === caller.hasTracer
}

export const contextOf = ({ references }: CallerContext): Context.Context<never> => {
  const given = [...references].filter(([, value]) => value !== undefined)
  return Context.makeUnsafe(
    new Map(given.map(([key, value]) => [key, value === unknownRedaction ? failingRedaction(key) : value]))
  )
}
