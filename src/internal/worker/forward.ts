/**
 * In a worker: a logger and a tracer that pass everything to the parent, which has the real ones.
 */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import type * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Logger from "effect/Logger"
import * as Option from "effect/Option"
import * as References from "effect/References"
import * as Tracer from "effect/Tracer"
import { writeCause } from "../codec/codec.ts"
import { refOf, spanIn } from "../origin.ts"
import { post, type Link, type LogLine, type SpanEnd, type SpanStart, ToParent } from "../channel/protocol.ts"

/** Which task a fiber belongs to, or 0 for the layer's own. */
export const Ticket = Context.Reference<number>("effect-executor/Ticket", { defaultValue: () => 0 })

export const forwarding = (link: Link): Context.Context<never> => {
  const send = (kind: number, body: LogLine | SpanStart | SpanEnd, cause: Cause.Cause<unknown>): void => {
    const writer = link.writer.begin(kind).int(Fiber.getCurrent()?.getRef(Ticket) ?? 0)
    // Field by field, so that a value which defies copying spoils only its own.
    writer.value(Object.keys(body))
    for (const value of Object.values(body)) writer.lenient(value)
    writeCause(writer, cause)
    post(link, false)
  }

  class Span extends Tracer.NativeSpan {
    override end(endTime: bigint, exit: Exit.Exit<unknown, unknown>): void {
      if (this.status._tag === "Ended") return
      super.end(endTime, exit)
      const { attributes, events, spanId } = this
      const links = this.links.map((link) => ({ span: refOf(link.span), attributes: link.attributes }))
      send(
        ToParent.SpanEnd,
        { spanId, endTime, attributes, events, links },
        exit._tag === "Failure" ? exit.cause : Cause.empty
      )
    }
  }

  const tracer = Tracer.make({
    span(options) {
      const span = new Span(options)
      const { kind, name, startTime } = options
      const parent = Option.getOrUndefined(Option.map(options.parent, refOf))
      send(ToParent.SpanStart, { ...refOf(span), name, parent, kind, startTime }, Cause.empty)
      return span
    }
  })

  const logger = Logger.make(({ cause, fiber, logLevel, message }) => {
    const line: LogLine = {
      level: logLevel as LogLine["level"],
      message: Array.isArray(message) ? message : [message],
      annotations: fiber.getRef(References.CurrentLogAnnotations),
      logSpans: fiber.getRef(References.CurrentLogSpans),
      span: spanIn(fiber.context)
    }
    send(ToParent.Log, line, cause)
  })

  return Context.make(Tracer.Tracer, tracer).pipe(Context.add(Logger.CurrentLoggers, new Set([logger])))
}
