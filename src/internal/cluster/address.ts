/**
 * Which store a `connection` option means, and how to speak of it without its password.
 */
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import { type DriverOptions, type Reading, refuse, refuseUrl } from "./driverOptions.ts"
import { readPostgresOptions, readPostgresPool } from "./postgresOptions.ts"
import { isRedisUrl, readRedisClient, readRedisOptions } from "./redisOptions.ts"

/**
 * A `redis://`, `rediss://` or `postgres://` URL, ioredis's options, node-postgres's options under
 * `postgres`, or the application's own ioredis client or node-postgres pool. A URL, and any value among
 * the options, may be `Redacted`.
 *
 * @remarks
 * Of a client or a pool only the settings are used: the submitter or node opens connections of its own.
 */
export type Connection =
  | string
  | Redacted.Redacted<string>
  | { readonly host?: string; readonly port?: number; readonly [option: string]: unknown }
  | { readonly postgres: object }
  | { readonly isCluster: boolean; duplicate(): unknown }
  | { readonly totalCount: number; connect(): unknown }

export interface Address extends Reading {
  /** A driver's error may hold the command that failed, password and all, so only its text and code are kept. */
  readonly scrub: (error: unknown) => Error
}

/** Not by its prototype's identity, which differs in a `node:vm` context such as jest's. */
const isPlain = (value: unknown): value is DriverOptions =>
  Predicate.isObject(value) && Object.getPrototypeOf(Object.getPrototypeOf(value) ?? Object.prototype) === null

/** Opens every `Redacted`, and leaves out options that are undefined. A pool's options hide their password from `entries`. */
const reveal = (value: unknown, depth = 0): unknown => {
  if (Redacted.isRedacted(value)) return reveal(Redacted.value(value), depth)
  if (!isPlain(value) || depth > 2) return value
  const names = Object.getOwnPropertyNames(value).filter((name) => value[name] !== undefined)
  return Object.fromEntries(names.map((name) => [name, reveal(value[name], depth + 1)]))
}

const isPostgresUrl = (text: unknown): boolean => /^\s*(postgres|postgresql|socket):/i.test(String(text))

const read = (given: unknown, prefix: string | undefined): Reading => {
  if (Predicate.isString(given))
    return isPostgresUrl(given) || isRedisUrl(given) ? read({ url: given }, prefix) : refuseUrl()
  if (!isPlain(given)) {
    if (Predicate.hasProperty(given, "defineCommand")) return readRedisClient(given, prefix)
    if (Predicate.hasProperty(given, "totalCount")) return readPostgresPool(given, prefix)
    return refuse("is not a URL, plain options, an ioredis client or a node-postgres Pool")
  }
  if (!("postgres" in given)) {
    const isPostgres = "connectionString" in given || isPostgresUrl(given.url)
    return (isPostgres ? readPostgresOptions : readRedisOptions)(given, prefix)
  }
  const { postgres, ...others } = given
  const inner = Predicate.isString(postgres) ? { connectionString: postgres } : postgres
  const reading = isPlain(inner) ? readPostgresOptions(inner, prefix) : read(inner, prefix)
  const strays = Object.keys(others).map(
    (name) => `${JSON.stringify(name)} has no effect beside "postgres": move it inside`
  )
  return { ...reading, warnings: [...reading.warnings, ...strays] }
}

const secretsOf = ({ connectionString, password, sentinelPassword }: DriverOptions): Array<string> => {
  const inUrl = /^[^/]*\/\/[^:/]*:([^/]*)@|[?&]password=([^&]*)/.exec(String(connectionString))?.slice(1) ?? []
  const decoded = inUrl.map((text = "") =>
    new URLSearchParams(`_=${text.replace(/[+&]/g, encodeURIComponent)}`).get("_")
  )
  return [password, sentinelPassword, ...inUrl, ...decoded].filter(Predicate.isString).filter((text) => text !== "")
}

/** Throws `InvalidOptionsError`. */
export const addressOf = (connection: Connection, prefix: string | undefined): Address => {
  const reading = read(reveal(connection), prefix)
  const secrets = secretsOf(reading.options)
  return {
    ...reading,
    scrub(error) {
      const code = Predicate.hasProperty(error, "code") ? error.code : undefined
      const message = (Predicate.isError(error) ? error.message : String(error)) || String(code)
      return Object.assign(new Error(secrets.reduce((text, secret) => text.replaceAll(secret, "***"), message)), {
        code
      })
    }
  }
}
