import * as Formatter from "effect/Formatter"
import { builtin } from "./builtins.ts"

/** Shows a value on one short line, with its control characters escaped. */
export const inspect = (value: unknown): string =>
  builtin("node:util")?.inspect(value, { depth: 1, breakLength: Infinity, maxStringLength: 200, maxArrayLength: 10 }) ??
  Formatter.format(value).slice(0, 200)
