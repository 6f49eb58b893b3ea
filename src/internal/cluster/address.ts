/**
 * Which store a `connection` option means, and how to speak of it without its password.
 */
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import { InvalidOptionsError } from "../../errors.ts"

/**
 * A `redis://`, `rediss://` or `postgres://` URL, ioredis's options, or node-postgres's options under
 * `postgres`.
 */
export type Connection =
  | string
  | Redacted.Redacted<string>
  | { readonly host?: string; readonly port?: number; readonly [option: string]: unknown }
  | { readonly postgres: Readonly<Record<string, unknown>> }

export interface Address {
  readonly kind: "Redis" | "PostgreSQL"
  /** For the driver. */
  readonly options: Readonly<Record<string, unknown>>
  /** Such as `Redis at 127.0.0.1:6379`. */
  readonly label: string
  /** A driver's error may hold the command that failed, password and all, so only its text and code are kept. */
  scrub(error: unknown): Error
}

const refuse = (problem: string): never => {
  // The value is never shown.
  throw new InvalidOptionsError({
    field: "connection",
    message: `connection ${problem}. Give a redis://, rediss:// or postgres:// URL, ioredis's options, or { postgres: options }`
  })
}

const fromUrl = (text: string): [Address["kind"], Record<string, unknown>] => {
  if (!URL.canParse(text)) return refuse("is not a URL; a password's special characters must be percent-encoded")
  const { protocol } = new URL(text)
  if (protocol === "redis:" || protocol === "rediss:") return ["Redis", { url: text }]
  if (protocol === "postgres:" || protocol === "postgresql:") return ["PostgreSQL", { connectionString: text }]
  return refuse("is a URL of another kind")
}

const fromOptions = (options: unknown): [Address["kind"], Record<string, unknown>] => {
  const inner = Predicate.hasProperty(options, "postgres") ? options.postgres : options
  // A client of the user's could not be closed, nor set to retry as this needs.
  if (!Predicate.isObject(inner) || Object.getPrototypeOf(inner) !== Object.prototype)
    return refuse("is not a URL or plain options")
  return [inner !== options || "connectionString" in inner ? "PostgreSQL" : "Redis", inner]
}

const decoded = (text: string): string =>
  new URLSearchParams(`text=${text.replaceAll("+", "%2B").replaceAll("&", "%26")}`).get("text")!

/** Throws `InvalidOptionsError`. */
export const addressOf = (connection: Connection): Address => {
  const given: unknown = Redacted.isRedacted(connection) ? Redacted.value(connection) : connection
  const [kind, options] = Predicate.isString(given) ? fromUrl(given.trim()) : fromOptions(given)
  const text = options.url ?? options.connectionString
  const url = Predicate.isString(text) && URL.canParse(text) ? new URL(text) : undefined
  const secrets = [
    options.password,
    url?.password,
    url && decoded(url.password),
    url?.searchParams.get("password")
  ].filter((secret): secret is string => Predicate.isString(secret) && secret !== "")
  const place =
    url?.host ?? options.path ?? `${options.host ?? "localhost"}:${options.port ?? (kind === "Redis" ? 6379 : 5432)}`
  return {
    kind,
    options,
    label: `${kind} at ${place}`,
    scrub(error) {
      const code = Predicate.hasProperty(error, "code") ? error.code : undefined
      const message = (Predicate.isError(error) ? error.message : String(error)) || String(code)
      return Object.assign(new Error(secrets.reduce((text, secret) => text.replaceAll(secret, "***"), message)), {
        code
      })
    }
  }
}
