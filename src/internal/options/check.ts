/**
 * Checks of option values. Each returns the value in the form that the code uses, or throws an
 * `InvalidOptionsError` that names the field, the value and what is allowed.
 */
import * as ByteSize from "effect/ByteSize"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import { InvalidOptionsError } from "../../errors.ts"
import { show } from "../runtime/show.ts"

export const invalid = (field: string, value: unknown, expected: string): InvalidOptionsError =>
  new InvalidOptionsError({ field, message: `${field} must be ${expected}, but is ${show(value)}` })

/** Runs checks: what they refuse is a typed failure, and anything else that they throw is a defect. */
export const checked = <A>(checks: () => A): Effect.Effect<A, InvalidOptionsError> =>
  Effect.catchDefect(Effect.sync(checks), (error) =>
    error instanceof InvalidOptionsError ? Effect.fail(error) : Effect.die(error)
  )

export const satisfying = <A>(field: string, value: A, allowed: boolean, expected: string): A => {
  if (!allowed) throw invalid(field, value, expected)
  return value
}

/** What one of our opaque public values holds under its type id. */
export const definition = <A>(field: string, value: unknown, typeId: string, expected: string): A =>
  Reflect.get(satisfying(field, value as object, Predicate.hasProperty(value, typeId), expected), typeId)

export const integer = (field: string, value: number, least: number): number =>
  satisfying(field, value, Number.isSafeInteger(value) && value >= least, `a whole number of at least ${least}`)

/** A whole number, or `Infinity` for no limit. */
export const limit = (field: string, value: number, least: number): number =>
  value === Infinity ? value : integer(field, value, least)

export const boolean = (field: string, value: boolean): boolean =>
  satisfying(field, value, Predicate.isBoolean(value), "true or false")

export const optionalFunction = <F>(field: string, value: F): F =>
  satisfying(field, value, value === undefined || Predicate.isFunction(value), "a function")

export const oneOf = <A extends string>(field: string, value: A, allowed: ReadonlyArray<A>): A =>
  satisfying(field, value, allowed.includes(value), `one of ${allowed.map(show).join(", ")}`)

/** A duration in milliseconds, of either sign. */
export const signedMillis = (field: string, value: Duration.Input): number => {
  // `Duration` reads NaN as zero, and so any object whose fields it does not know.
  const unreadable =
    Number.isNaN(value) ||
    (Predicate.isObject(value) &&
      !Duration.isDuration(value) &&
      (Object.keys(value).length === 0 ||
        Object.keys(value).some((unit) => !/^(weeks|days|hours|minutes|\w*seconds)$/.test(unit))))
  const duration = unreadable ? Option.none() : Duration.fromInput(value)
  if (Option.isNone(duration))
    throw invalid(field, value, `a duration, such as "30 seconds" or a number of milliseconds`)
  return Duration.toMillis(duration.value)
}

/** A duration of zero or more, in milliseconds. */
export const millis = (field: string, value: Duration.Input): number => {
  const result = signedMillis(field, value)
  if (result < 0) throw invalid(field, value, "a duration of zero or more")
  return result
}

/** A duration above zero, in milliseconds. */
export const positiveMillis = (field: string, value: Duration.Input): number => {
  const result = signedMillis(field, value)
  if (result <= 0) throw invalid(field, value, "a duration above zero")
  return result
}

/** A finite duration above zero, in milliseconds. */
export const period = (field: string, value: Duration.Input): number => {
  const result = positiveMillis(field, value)
  return satisfying(field, result, result !== Infinity, "finite")
}

/** Gives zero for what is no size. `ByteSize` is unstable, so a plain number does without it. */
const parseBytes = (field: string, value: unknown): number => {
  const expected = "a number of bytes, since this release of Effect has no ByteSize.fromInput"
  satisfying(field, value, Predicate.isFunction(ByteSize.fromInput), expected)
  return Number(Option.getOrElse(ByteSize.fromInput(value as number), () => 0))
}

/** A `ByteSize.Input` above zero, in bytes. */
export const bytes = (field: string, value: unknown, otherwise: number, most: number): number => {
  if (value === undefined) return otherwise
  const size = value === Infinity || Number.isSafeInteger(value) ? (value as number) : parseBytes(field, value)
  satisfying(field, value, size > 0, `a size above zero, such as "256 MiB" or a number of bytes`)
  satisfying(field, value, size <= most, `at most ${most} bytes`)
  return size
}

/** Refuses a misspelt option, which would otherwise be ignored. `path` prefixes the names of nested ones. */
export const knownFields = (options: object, known: ReadonlyArray<string>, path = ""): void => {
  satisfying(path.slice(0, -1) || "options", options, Predicate.isObject(options), "an object")
  for (const field in options) {
    if (known.includes(field) || Reflect.get(options, field) === undefined) continue
    throw new InvalidOptionsError({
      field: path + field,
      message: `${show(path + field)} is not an option here. The options are ${known.join(", ")}`
    })
  }
}
