/**
 * What reading a `connection` option gives, for either store.
 */
import { InvalidOptionsError } from "../../errors.ts"

export type DriverOptions = Readonly<Record<string, unknown>>

export interface Reading {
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
export const refuse = (problem: string): never => {
  throw new InvalidOptionsError({ field: "connection", message: `connection ${problem}` })
}

export const refuseUrl = (): never =>
  refuse(
    "is not a redis://, rediss:// or postgres:// URL with one host. A password's special characters must be percent-encoded"
  )

/** Whether the value of an option such as `tls` or `sslmode`, perhaps from a URL, asks for TLS. */
export const asksForTls = (value: unknown): boolean =>
  value !== undefined &&
  value !== null &&
  !/^(false|0|no|off|disable)$/i.test(value instanceof Object ? "" : `${value}`)
