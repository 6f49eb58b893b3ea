/**
 * Tells the language's own classes from all others, also where a value was made in another realm, as by
 * `node:vm`, jest or a frame. A subclass is not its base class: it would not arrive as it left.
 */
import { binaryKinds, errorKinds } from "./format.ts"

export type Kind =
  | { readonly family: "Object" | "Array" | "Date" | "RegExp" | "Map" | "Set" | "Shared" | "Instance" }
  | { readonly family: "Boxed"; readonly unbox: (this: unknown) => unknown }
  /** `index` is its place in `binaryKinds` or `errorKinds`. */
  | { readonly family: "Binary" | "Error"; readonly index: number }

const instance: Kind = { family: "Instance" }

const byName = new Map<string, Kind>([
  ...(["Object", "Array", "Date", "RegExp", "Map", "Set"] as const).map((family) => [family, { family }] as const),
  ...[Boolean, Number, String, BigInt].map(
    ({ name, prototype }) => [name, { family: "Boxed", unbox: prototype.valueOf }] as const
  ),
  ...binaryKinds.map((name, index) => [name, { family: "Binary", index }] as const),
  ...errorKinds.map((name, index) => [name, { family: "Error", index }] as const),
  ["SharedArrayBuffer", { family: "Shared" }]
])

const byPrototype = new WeakMap<object, Kind>()
for (const [name, kind] of byName) {
  const prototype = Reflect.get(globalThis, name)?.prototype
  if (prototype !== undefined) byPrototype.set(prototype, kind)
}

const identify = (prototype: object): Kind => {
  const constructor: unknown = Object.getOwnPropertyDescriptor(prototype, "constructor")?.value
  if (typeof constructor !== "function" || constructor.prototype !== prototype) return instance
  // No script can have this source, so a class that is merely called `Map` does not pass.
  const name = /^function (\w+)\(\) \{\s*\[native code\]\s*\}$/.exec(Function.prototype.toString.call(constructor))?.[1]
  return byName.get(name ?? "") ?? instance
}

/** The kind of the objects that have this prototype. */
export const kindOf = (prototype: object): Kind => {
  let kind = byPrototype.get(prototype)
  if (kind === undefined) byPrototype.set(prototype, (kind = identify(prototype)))
  return kind
}

/** The kind of the nearest built-in class that a value descends from. */
export const baseKindOf = (value: object): Kind => {
  let prototype = Object.getPrototypeOf(value)
  // A Proxy can make up a chain without end.
  for (let steps = 0; prototype !== null && steps < 100; steps++, prototype = Object.getPrototypeOf(prototype)) {
    const kind = kindOf(prototype)
    if (kind !== instance) return kind
  }
  return instance
}

/** Like `instanceof Error`, in any realm. */
export const isError = (value: unknown): value is Error =>
  typeof value === "object" && value !== null && baseKindOf(value).family === "Error"

/** An error of one of `errorKinds`, with no property of its own. */
export const blankError = (index: number): Error => {
  const error = new Error()
  delete error.stack
  return Object.setPrototypeOf(error, Reflect.get(globalThis, errorKinds[index]).prototype)
}

/**
 * The properties that make up an error. The first three and `cause` may be inherited. Effect's type ids are left
 * out, since they would make a copy pass for an instance of a class that it is not.
 */
export const errorKeys = (error: object): Array<string> =>
  [...new Set(["name", "message", "stack", ...Object.getOwnPropertyNames(error), "cause"])].filter(
    (key) => key in error && !key.startsWith("~effect") && (key !== "message" || hasMessage(error))
  )

/** False for `new Error()`, which only inherits an empty one. It runs no getter. */
export const hasMessage = (error: object): boolean => {
  for (let holder = error, steps = 0; holder !== null && steps < 100; holder = Object.getPrototypeOf(holder), steps++) {
    const found = Object.getOwnPropertyDescriptor(holder, "message")
    if (found !== undefined) return holder === error || found.value !== ""
  }
  return false
}

export const isEnumerable = (value: object, key: PropertyKey): boolean =>
  Object.prototype.propertyIsEnumerable.call(value, key)

/** Not assignment: a key such as `__proto__` must stay a key. */
export const define = (target: object, key: PropertyKey, value: unknown, enumerable = true): unknown =>
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true })

export const assign = (target: unknown, key: PropertyKey, value: unknown): void => {
  if (key === "__proto__") define(target as object, key, value)
  else (target as Record<PropertyKey, unknown>)[key] = value
}

export const classNameOf = (value: object): string => {
  const name: unknown = value.constructor?.name
  return typeof name === "string" && name !== "" ? name.slice(0, 100) : "an unnamed class"
}
