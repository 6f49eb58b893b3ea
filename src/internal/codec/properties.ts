/**
 * Which of an object's properties are sent: as in the structured clone, its own enumerable ones.
 */
import { builtin } from "../runtime/builtins.ts"
import { isEnumerable, kindOf } from "./kinds.ts"

export type Key = string | symbol

export const symbolsOf = (value: object): Array<symbol> => {
  const symbols = Object.getOwnPropertySymbols(value)
  return symbols.length === 0 ? symbols : symbols.filter((symbol) => isEnumerable(value, symbol))
}

export const keysOf = (value: object): Array<Key> => [...Object.keys(value), ...symbolsOf(value)]

/** The keys and values that can be had of some properties: neither methods, nor what no other thread could name. */
export const usableEntries = (
  value: object,
  keys: ReadonlyArray<Key>,
  isOptional: boolean
): Array<readonly [Key, unknown]> =>
  keys.flatMap((key) => {
    if (typeof key === "symbol" && Symbol.keyFor(key) === undefined) return []
    try {
      const item: unknown = Reflect.get(value, key)
      return typeof item === "function" ? [] : [[key, item] as const]
    } catch (problem) {
      if (isOptional) return []
      throw problem
    }
  })

export const isIndex = (key: Key): boolean =>
  typeof key === "string" && String(Number(key) >>> 0) === key && key !== "4294967295"

/** From this length it is cheaper to ask `inspect` than to list an array's properties. */
const longArray = 256

/**
 * True only if an array has an element at every index and no other property. The language can tell only by
 * listing every element, which costs more than writing them, but Node's `inspect` lists the other properties alone.
 */
export const isOnlyElements = (array: ReadonlyArray<unknown>): boolean => {
  const { length } = array
  if (Object.getOwnPropertySymbols(array).length > 0) return false
  for (let i = 0; i < length; i++) if (array[i] === undefined && !(i in array)) return false
  const options = length < longArray ? undefined : { maxArrayLength: 0, depth: 0, customInspect: false }
  return (
    (options && builtin("node:util")?.inspect(array, options) === `[ ... ${length} more items ]`) ||
    Object.values(array).length === length
  )
}

/** What a program has put on one of the runtime's objects, which keeps its own state under symbols of its own. */
export const addedKeys = (value: object): Array<Key> =>
  keysOf(value).filter((key) =>
    typeof key === "symbol"
      ? Symbol.keyFor(key) !== undefined || kindOf(Object.getPrototypeOf(value)).family === "Boxed"
      : key !== "constructor" && Object.getOwnPropertyDescriptor(value, key)!.configurable
  )
