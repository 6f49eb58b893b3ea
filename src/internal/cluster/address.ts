/**
 * What a `connection` option comes to, for either store, and how to speak of it without its password.
 */
import * as Predicate from "effect/Predicate"
import { InvalidOptionsError } from "../../errors.ts"

export type DriverOptions = Readonly<Record<string, unknown>>

export interface Address {
  readonly kind: "Redis" | "PostgreSQL"
  readonly options: DriverOptions
  /** What every Redis key starts with, or the PostgreSQL schema. Undefined leaves BullMQ's default. */
  readonly prefix: string | undefined
  /** About options that are accepted and cannot be honoured. */
  readonly warnings: ReadonlyArray<string>
  /** Of the application's own Cluster client. */
  readonly cluster?: { readonly seeds: ReadonlyArray<unknown>; readonly options: DriverOptions }
  /** What the application's own pool does with each new connection. */
  readonly onConnect?: ReadonlyArray<(client: unknown) => void>
}

/** The value is never shown: it may hold a password. */
export const invalidConnection = (problem: string): InvalidOptionsError =>
  new InvalidOptionsError({ field: "connection", message: `connection ${problem}` })

export const invalidUrl = (): InvalidOptionsError =>
  invalidConnection(
    "is not a redis://, rediss:// or postgres:// URL with one host. A password's special characters must be percent-encoded"
  )

/** Whether the value of an option such as `tls` or `sslmode`, perhaps from a URL, asks for TLS. */
export const asksForTls = (value: unknown): boolean =>
  value !== undefined &&
  value !== null &&
  !/^(false|0|no|off|disable)$/i.test(value instanceof Object ? "" : `${value}`)

const secretsOf = ({ connectionString, password, sentinelPassword }: DriverOptions): Array<string> => {
  const inUrl = /^[^/]*\/\/[^:/]*:([^/]*)@|[?&]password=([^&]*)/.exec(String(connectionString))?.slice(1) ?? []
  const decoded = inUrl.map((text = "") =>
    new URLSearchParams(`_=${text.replace(/[+&]/g, encodeURIComponent)}`).get("_")
  )
  return [password, sentinelPassword, ...inUrl, ...decoded].filter(Predicate.isString).filter((text) => text !== "")
}

/** The message of a driver's error, without the address's passwords. */
export const safeMessageOf = (error: unknown, { options }: Address): string =>
  secretsOf(options).reduce(
    (text, secret) => text.replaceAll(secret, "***"),
    Predicate.isError(error) ? error.message : String(error)
  )
