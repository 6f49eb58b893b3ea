/**
 * Reads an executor's options from `Config`, as people type them in an environment.
 */
import * as Config from "effect/Config"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import { InvalidOptionsError } from "../../errors.ts"
import * as check from "../options/check.ts"
import { abort, callerRuns, discard, discardOldest, wait } from "../pool/policy.ts"
import { type QueueDefinition, type WorkQueue, WorkQueueTypeId } from "../queues/discipline.ts"
import { show } from "../runtime/show.ts"
import { type AnyOptions, defaultQueue } from "./options.ts"

/** The options that `Config` can set. */
export type ConfigField =
  | "coreSize"
  | "maxSize"
  | "queueCapacity"
  | "keepAlive"
  | "shutdownTimeout"
  | "maxWait"
  | "allowCoreTimeout"
  | "prestart"
  | "growth"
  | "onRejected"

interface Parser {
  readonly expected: string
  /** Gets the text trimmed. Undefined refuses it. */
  readonly read: (text: string) => unknown
}

/** `CallerRuns`, `caller-runs`, `CALLER_RUNS` and the JDK's `CallerRunsPolicy` are one word. */
const fold = (text: string): string => text.toLowerCase().replace(/[\s_-]|policy$/g, "")

const word = (values: Record<string, unknown>, expected = `one of ${Object.keys(values).join(", ")}`): Parser => ({
  expected,
  read: (text) => Object.entries(values).find(([name]) => fold(name) === fold(text))?.[1]
})

const isEndless = (text: string): boolean => /^(infinity|infinite|unlimited|unbounded)$/i.test(text)

// A comma or a point groups digits in one country and starts a fraction in another, so neither is guessed at.
const count: Parser = {
  expected: "a whole number in plain digits, such as 8",
  read: (text) => (/^\+?\d+(_\d{3})*$/.test(text) ? Number(text.replaceAll("_", "")) : undefined)
}

const limit: Parser = {
  expected: `${count.expected}, or "unlimited"`,
  read: (text) => (isEndless(text) ? Infinity : count.read(text))
}

const units: ReadonlyArray<readonly [RegExp, number]> = [
  [/^(ns|nanos?|nanoseconds?)$/i, 1e-6],
  [/^(us|µs|micros?|microseconds?)$/i, 1e-3],
  [/^(ms|msecs?|millis?|milliseconds?)$/i, 1],
  [/^(s|secs?|seconds?)$/i, 1000],
  // A capital M alone may mean months.
  [/^m$/, 60_000],
  [/^(mins?|minutes?)$/i, 60_000],
  [/^(h|hrs?|hours?)$/i, 3_600_000],
  [/^(d|days?)$/i, 86_400_000],
  [/^(w|weeks?)$/i, 604_800_000]
]

const duration: Parser = {
  expected: `a duration with its unit, such as "30s", "500 ms", "1m 30s" or "2 minutes"`,
  read(text) {
    if (text === "0") return 0
    if (isEndless(text)) return Infinity
    if (/^P/i.test(text)) return Option.getOrUndefined(Duration.fromIso(text.toUpperCase()))
    let total = 0
    const rest = text.replace(/(\d+(?:\.\d+)?)\s*([a-zµ]+)\s*/gi, (_, amount: string, unit: string) => {
      total += Number(amount) * (units.find(([pattern]) => pattern.test(unit))?.[1] ?? NaN)
      return ""
    })
    return rest === "" && !Number.isNaN(total) ? total : undefined
  }
}

const flag = word(
  { true: true, yes: true, on: true, 1: true, false: false, no: false, off: false, 0: false },
  "true or false"
)

const parsers = {
  coreSize: count,
  maxSize: limit,
  queueCapacity: limit,
  keepAlive: duration,
  shutdownTimeout: duration,
  maxWait: duration,
  allowCoreTimeout: flag,
  prestart: flag,
  growth: word({ whenFull: "whenFull", eager: "eager", adaptive: "adaptive" }),
  onRejected: word({ abort, callerRuns, discard, discardOldest, wait: wait() })
} satisfies Record<ConfigField, Parser>

/** Blank text is no value. `source` names the field, and its variable if it has one. */
const parse = (field: ConfigField, source: string, text: string): unknown => {
  if (text.trim() === "") return undefined
  // Some ways of setting an environment keep the quotes.
  const unquoted = text.trim().replace(/^(["'])(.*)\1$/, "$2")
  const value = parsers[field].read(unquoted.trim())
  if (value !== undefined) return value
  throw new InvalidOptionsError({
    field,
    message: `${source} must be ${parsers[field].expected}, but is ${show(text)}`
  })
}

const variableOf = (prefix: unknown, field: ConfigField): string => {
  const suffix = field.replace(/[A-Z]/g, "_$&").toUpperCase()
  return prefix === "" ? suffix : `${String(prefix).replace(/_$/, "")}_${suffix}`
}

/** An option that is a `Config` is read from that. Any other is the default for its variable. */
const readField = Effect.fnUntraced(function* (field: ConfigField, own: unknown, variable: string) {
  if (Config.isConfig(own)) {
    const value = yield* own
    return Predicate.isString(value) ? yield* check.checked(() => parse(field, field, value)) : value
  }
  const text = yield* Config.withDefault(Config.String(variable), "")
  return (yield* check.checked(() => parse(field, `${field} (${variable})`, text))) ?? own
})

const withCapacity = (queue: WorkQueue, capacity: number): WorkQueue => ({
  [WorkQueueTypeId]: {
    ...(queue[WorkQueueTypeId] as QueueDefinition),
    capacity: check.limit("queueCapacity", capacity, 0)
  }
})

export const readOptions: (
  given: Readonly<Record<string, unknown>>
) => Effect.Effect<AnyOptions, Config.ConfigError | InvalidOptionsError> = Effect.fnUntraced(function* ({
  prefix = "EXECUTOR",
  ...given
}) {
  const options: Record<string, unknown> = { ...given }
  for (const field of Object.keys(parsers) as Array<ConfigField>)
    options[field] = yield* readField(field, given[field], variableOf(prefix, field))
  const { queueCapacity, ...rest } = options as AnyOptions & { readonly queueCapacity?: number }
  if (queueCapacity === undefined) return rest
  return { ...rest, queue: yield* check.checked(() => withCapacity(rest.queue ?? defaultQueue, queueCapacity)) }
})
