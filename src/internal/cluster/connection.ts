/**
 * Which store a `connection` option means.
 */
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import { type Address, type DriverOptions, invalidConnection, invalidUrl } from "./address.ts"
import { readPostgresOptions, readPostgresPool } from "./postgres/options.ts"
import { isRedisUrl, readRedisClient, readRedisOptions } from "./redis/options.ts"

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

const read = (given: unknown, prefix: string | undefined): Address => {
  if (Predicate.isString(given)) {
    if (!isPostgresUrl(given) && !isRedisUrl(given)) throw invalidUrl()
    return read({ url: given }, prefix)
  }
  if (!isPlain(given)) {
    if (Predicate.hasProperty(given, "defineCommand")) return readRedisClient(given, prefix)
    if (Predicate.hasProperty(given, "totalCount")) return readPostgresPool(given, prefix)
    throw invalidConnection("is not a URL, plain options, an ioredis client or a node-postgres Pool")
  }
  if (!("postgres" in given)) {
    const isPostgres = "connectionString" in given || isPostgresUrl(given.url)
    return (isPostgres ? readPostgresOptions : readRedisOptions)(given, prefix)
  }
  const { postgres, ...others } = given
  const inner = Predicate.isString(postgres) ? { connectionString: postgres } : postgres
  const address = isPlain(inner) ? readPostgresOptions(inner, prefix) : read(inner, prefix)
  const strays = Object.keys(others).map(
    (name) => `${JSON.stringify(name)} has no effect beside "postgres": move it inside`
  )
  return { ...address, warnings: [...address.warnings, ...strays] }
}

/** Throws `InvalidOptionsError`. */
export const addressOf = (connection: Connection, prefix: string | undefined): Address =>
  read(reveal(connection), prefix)
