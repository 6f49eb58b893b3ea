/**
 * node-postgres's options, from a URL, from options, or from the application's own pool.
 */
import * as Predicate from "effect/Predicate"
import * as check from "../../options/check.ts"
import { type Address, asksForTls, type DriverOptions, invalidConnection, invalidUrl } from "../address.ts"

/** node-postgres reads names in lower case only, and crashes on any text for `ssl` but these. */
const sslInUrl = (text: string): string => (text === "no-verify" ? text : asksForTls(text) ? "true" : "0")

const readUrl = (text: string, isSecure: boolean, warnings: Array<string>): string => {
  // A path is the directory of a socket. A URL for one may have a user and no host, which `URL` refuses.
  if (text.startsWith("/")) return text
  if (!URL.canParse(text.replace("@/", "@socket/"))) throw invalidUrl()
  const [start, ...rest] = text.split("?")
  const [written, query] = [new URLSearchParams(rest.join("?")), new URLSearchParams()]
  for (const [given, value] of written) {
    const name = given.toLowerCase().replace(/^tls$/, "ssl")
    if (isSecure && (name === "ssl" || name === "sslmode") && !asksForTls(value))
      warnings.push(`the URL's ${name} overrides the option ssl: the connection is not encrypted`)
    query.append(name, name === "ssl" ? sslInUrl(value) : name === "sslmode" ? value.toLowerCase() : value)
  }
  return `${query}` === `${written}` ? text : `${start}?${query}`
}

const schemaOf = (schema: unknown, prefix: string | undefined): string | undefined => {
  if (prefix === undefined) return schema as string | undefined
  const isName = /^[a-z_][\w$]{0,62}$/i.test(prefix)
  check.satisfying("prefix", prefix, isName, "the name of a PostgreSQL schema: letters, digits and underscores")
  return check.satisfying("prefix", prefix, (schema ?? prefix) === prefix, "left out, since connection has a schema")
}

export const readPostgresOptions = (given: DriverOptions, prefix: string | undefined): Address => {
  const { schema, skipMigrations, sslmode, tls, url, ...options } = given
  const warnings: Array<string> = []
  if (skipMigrations !== undefined && options.migrate !== undefined)
    throw invalidConnection("has both migrate and skipMigrations")
  const wish = options.ssl ?? tls ?? sslmode
  const ssl = Predicate.isString(wish) && wish !== "no-verify" ? asksForTls(wish) : wish
  const text = options.connectionString ?? url
  return {
    kind: "PostgreSQL",
    options: {
      ...options,
      ssl,
      connectionString: text ? readUrl(String(text).trim(), asksForTls(ssl), warnings) : undefined,
      migrate: options.migrate ?? !skipMigrations
    },
    prefix: schemaOf(schema, prefix),
    warnings
  }
}

/**
 * BullMQ's queries need a `search_path` of their own, its listener keeps a connection for good, and a dead one
 * must be cut. So none of the pool's connections is borrowed, and only its settings are used.
 */
export const readPostgresPool = (given: object, prefix: string | undefined): Address => {
  const pool = given as {
    readonly options: DriverOptions
    readonly Client: unknown
    listeners(event: "connect"): Array<(client: unknown) => void>
  }
  const { options } = pool
  return {
    kind: "PostgreSQL",
    options: { ...options, password: options.password, Client: pool.Client, max: undefined, min: 0 },
    prefix: schemaOf(undefined, prefix),
    warnings: [],
    onConnect: pool.listeners("connect")
  }
}
