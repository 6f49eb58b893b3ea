/**
 * ioredis's options, from a URL, from options, or from the application's own client. ioredis would take the
 * text "false" in a URL for true, crash on a number given as text, and drop TLS for a scheme in capitals.
 */
import * as Predicate from "effect/Predicate"
import { type Address, asksForTls, type DriverOptions, invalidConnection, invalidUrl } from "../address.ts"

/** A name of one word, or one that asks for TLS, may be written in any letter case. */
const nameInUrl = (written: string): string =>
  /[a-z][A-Z]/.test(written) && !/^ssl/i.test(written) ? written : written.toLowerCase()

const valueInUrl = (name: string, text: string): unknown => {
  // A password or a name may look like a number.
  if (/(password|name|host|path|prefix|tag)$/i.test(name)) return text
  if (/^(true|false|null)$/i.test(text)) return JSON.parse(text.toLowerCase())
  return /^\d+$/.test(text) ? Number(text) : text
}

const decode = (text: string): string => {
  try {
    return decodeURIComponent(text)
  } catch {
    throw invalidUrl()
  }
}

export const isRedisUrl = (text: string): boolean => /^\s*rediss?:\/\//i.test(text)

const fromUrl = (given: string): { readonly options: DriverOptions; readonly isSecure: boolean } => {
  // Under `url`, ioredis also takes the path of a socket, a port, and an address without a scheme.
  if (/^(\/[^/]|\d+$)/.test(given)) return { options: { [given[0] === "/" ? "path" : "port"]: given }, isSecure: false }
  const text = /^\w+:\/\//.test(given) ? given : `redis://${given.replace(/^\/\//, "")}`
  if (!isRedisUrl(text) || !URL.canParse(text)) throw invalidUrl()
  const { hostname, password, pathname, port, protocol, searchParams, username } = new URL(text)
  const query = [...searchParams].map(([written, value]) => {
    const name = nameInUrl(written)
    return [name, valueInUrl(name, value)]
  })
  const options = {
    ...Object.fromEntries(query),
    ...(hostname && { host: hostname.replace(/^\[|\]$/g, "") }),
    ...(port && { port: Number(port) }),
    ...(username && { username: decode(username) }),
    ...(password && { password: decode(password) }),
    ...(pathname.length > 1 && { db: pathname.slice(1).replace(/\/$/, "") })
  }
  return { options, isSecure: protocol === "rediss:" }
}

const checkNumbers = (options: DriverOptions): DriverOptions => {
  const numbers = Object.entries(options).filter(([name]) => /^(port|db)$|Timeout$/.test(name))
  return Object.fromEntries(
    numbers.map(([name, value]) => {
      if (value === null || Number(value) >= 0) return [name, value === null ? undefined : Number(value)]
      throw invalidConnection(`has a ${name} that is not a number of zero or more`)
    })
  )
}

const redisAddress = (options: DriverOptions, prefix: string | undefined): Address => {
  const warnings: Array<string> = []
  if (options.monitor) throw invalidConnection("has monitor set, and such a client can send no commands")
  if (options.sentinels && (options.role ?? "master") !== "master")
    throw invalidConnection(`has a role other than "master", and jobs must be written`)
  if (options.sentinels && options.tls && !options.enableTLSForSentinelMode)
    warnings.push("tls has no effect, because enableTLSForSentinelMode is false: the connection is not encrypted")
  // ioredis would add its `keyPrefix` to only some of the keys that BullMQ's scripts use.
  const keyPrefix = options.keyPrefix ? `${options.keyPrefix}${prefix ?? "bull"}` : prefix
  return { kind: "Redis", options, prefix: keyPrefix, warnings }
}

export const readRedisOptions = ({ url, ...given }: DriverOptions, prefix: string | undefined): Address => {
  const parsed = url === undefined ? undefined : fromUrl(String(url).trim())
  const { ssl, sslmode, tls, ...options } = { ...given, ...parsed?.options }
  const wishes = [given.tls, tls, ssl, sslmode, parsed?.isSecure].filter(asksForTls)
  const profile = Predicate.isString(tls) && tls.startsWith("RedisCloud") ? tls : undefined
  const secure = wishes.length > 0 && {
    tls: wishes.find(Predicate.isObject) ?? profile ?? {},
    enableTLSForSentinelMode: options.enableTLSForSentinelMode ?? true
  }
  return redisAddress({ host: "127.0.0.1", port: 6379, ...options, ...checkNumbers(options), ...secure }, prefix)
}

/** Blocking reads need connections of their own, and a dead one must be cut, so only the client's settings are used. */
export const readRedisClient = (client: object, prefix: string | undefined): Address => {
  const { isCluster, options, startupNodes } = client as {
    readonly isCluster: boolean
    readonly options: DriverOptions
    readonly startupNodes: ReadonlyArray<unknown>
  }
  if (!isCluster) return redisAddress(options, prefix)
  const each = { keyPrefix: options.keyPrefix, ...(options.redisOptions as DriverOptions) }
  return { ...redisAddress(each, prefix), cluster: { seeds: startupNodes, options } }
}
