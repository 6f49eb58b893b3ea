import * as Logger from "effect/Logger"
import * as References from "effect/References"
import { type LogLine, ToParent } from "../channel/protocol.ts"
import { parentSpanIn } from "../task/callerContext.ts"
import { CurrentRun } from "../task/task.ts"
import { knownToParent } from "./forwardSpans.ts"
import type { Frames } from "./frames.ts"
import { firstOf, shortEntries, shortName, shortValues } from "./shorten.ts"

/** Passes each line to the parent, which has the application's loggers. */
export const forwardingLogger = (frames: Frames): Logger.Logger<unknown, void> =>
  Logger.make(({ cause, fiber, logLevel, message }) => {
    const { context } = fiber
    const span = knownToParent(parentSpanIn(context))
    const describe = (): LogLine => [
      logLevel,
      shortValues(Array.isArray(message) ? message : [message], context),
      shortEntries(Object.entries(fiber.getRef(References.CurrentLogAnnotations)), context),
      firstOf(fiber.getRef(References.CurrentLogSpans)).map(([label, time]) => [shortName(label), time]),
      span
    ]
    frames.report(ToParent.Log, fiber.getRef(CurrentRun)?.ticket ?? 0, describe, cause, context)
  })
