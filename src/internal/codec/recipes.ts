/**
 * Objects of the runtime's that we take apart ourselves: those that a process needs as bytes, and those that
 * the structured clone changes on some runtimes.
 */
import type { KeyObject, webcrypto, X509Certificate } from "node:crypto"
import { builtin } from "../runtime/builtins.ts"
import type { Destination } from "./format.ts"
import { classNameOf, define, isEnumerable, kindOf } from "./kinds.ts"

interface Recipe<A, Pieces> {
  /** Where it is needed, if not on both threads and processes. */
  readonly only?: Destination
  accepts(value: object): boolean
  split(value: A): Pieces
  join(parts: Pieces): A
}

const recipe = <A, Pieces>(recipe: Recipe<A, Pieces>) => recipe as Recipe<unknown, unknown>

/** The name is looked at first, since to touch one of these classes may load it. */
const isExactly = (value: object, name: string): boolean =>
  classNameOf(value) === name && Object.getPrototypeOf(value) === Reflect.get(globalThis, name)?.prototype

const crypto = () => builtin("node:crypto")!

const splitKey = (key: KeyObject): readonly [KeyObject["type"], Buffer] => [
  key.type,
  key.type === "secret" ? key.export() : key.export({ format: "der", type: key.type === "public" ? "spki" : "pkcs8" })
]

const joinKey = ([type, key]: ReturnType<typeof splitKey>): KeyObject => {
  if (type === "secret") return crypto().createSecretKey(key)
  if (type === "public") return crypto().createPublicKey({ key, format: "der", type: "spki" })
  return crypto().createPrivateKey({ key, format: "der", type: "pkcs8" })
}

export const recipes: ReadonlyArray<Recipe<unknown, unknown>> = [
  recipe({
    accepts: (value) => kindOf(Object.getPrototypeOf(value)).family === "Boxed",
    split: (boxed: object) => Object.getPrototypeOf(boxed).valueOf.call(boxed) as unknown,
    join: Object
  }),
  recipe({
    accepts: (value) => isExactly(value, "DOMException"),
    split(error: DOMException) {
      const hidden = Object.getOwnPropertyNames(error).filter((key) => !isEnumerable(error, key))
      return [error.message, error.name, hidden.map((key) => [key, Reflect.get(error, key)] as const)] as const
    },
    join([message, name, hidden]) {
      const error = new DOMException(message, name)
      for (const [key, value] of hidden) define(error, key, value, false)
      return error
    }
  }),
  recipe({
    only: "threads",
    accepts: (value) => isExactly(value, "File"),
    split: (file: File) => [file.slice(), file.name, file.type, file.lastModified] as const,
    join: ([blob, name, type, lastModified]) => new File([blob], name, { type, lastModified })
  }),
  recipe({
    only: "processes",
    accepts: (value) => classNameOf(value).endsWith("KeyObject") && !!builtin("node:util")?.types.isKeyObject(value),
    split: splitKey,
    join: joinKey
  }),
  recipe({
    only: "processes",
    accepts: (value) =>
      classNameOf(value) === "CryptoKey" &&
      !!builtin("node:util")?.types.isCryptoKey(value) &&
      (value as webcrypto.CryptoKey).extractable &&
      "toCryptoKey" in crypto().KeyObject.prototype,
    split: (key: webcrypto.CryptoKey) => [splitKey(crypto().KeyObject.from(key)), key.algorithm, key.usages] as const,
    join: ([key, algorithm, usages]) => joinKey(key).toCryptoKey(algorithm, true, usages)
  }),
  recipe({
    only: "processes",
    accepts: (value) => classNameOf(value) === "X509Certificate" && value instanceof crypto().X509Certificate,
    split: (certificate: X509Certificate) => certificate.raw,
    join: (raw) => new (crypto().X509Certificate)(raw)
  })
]
