import { Effect, Logger, References, Tracer } from "effect"

/** Collects the lines that are logged under `logged`. */
export const logRecorder = () => {
  const lines = []
  const logger = Logger.make(({ cause, fiber, logLevel, message }) =>
    lines.push({
      level: logLevel,
      message,
      text: String(message[0]),
      cause,
      annotations: fiber.getRef(References.CurrentLogAnnotations)
    })
  )
  return { lines, logged: Effect.provide(Logger.layer([logger])) }
}

/** Collects the spans that are made under `traced`. */
export const spanRecorder = () => {
  const [spans, roots] = [[], []]
  const span = (options) => {
    if (options.root) roots.push(options.name)
    return spans[spans.push(new Tracer.NativeSpan(options)) - 1]
  }
  return {
    spans,
    traced: Effect.withTracer(Tracer.make({ span })),
    named: (name) => spans.find((span) => span.name === name),
    wasRoot: (name) => roots.includes(name)
  }
}
