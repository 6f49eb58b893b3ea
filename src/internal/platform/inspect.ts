import * as Formatter from "effect/Formatter"

const util = globalThis.process?.getBuiltinModule?.("node:util")

/** Shows a value on one short line, with its control characters escaped. */
export const inspect = (value: unknown): string =>
  util?.inspect(value, { depth: 1, breakLength: Infinity, maxStringLength: 200, maxArrayLength: 10 }) ??
  Formatter.format(value).slice(0, 200)
