/**
 * Users' values, as our messages word them.
 */
import * as Duration from "effect/Duration"
import * as Formatter from "effect/Formatter"
import * as Predicate from "effect/Predicate"
import { builtin } from "./builtins.ts"

const oneShortLine = { depth: 1, breakLength: Infinity, maxStringLength: 200, maxArrayLength: 10 }

/** Shows a value on one short line, with its control characters escaped. */
export const show = (value: unknown): string =>
  Duration.isDuration(value)
    ? Duration.format(value)
    : (builtin("node:util")?.inspect(value, oneShortLine) ?? Formatter.format(value).slice(0, 200))

/** One line on why something failed. It cannot throw: a worker chooses what its errors hold, `toString` included. */
export const describeCause = (cause: unknown): string => {
  try {
    return Predicate.isError(cause) ? Error.prototype.toString.call(cause) : show(cause)
  } catch {
    return "something that cannot be shown"
  }
}
