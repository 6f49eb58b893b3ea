/**
 * What can be done with an instance of a class that is not the language's own, and that no Schema takes apart.
 */
import type { Destination } from "./format.ts"
import { classNameOf, kindOf } from "./kinds.ts"
import { cannotBeSent, needsThreads, type UnsendableError } from "./unsendable.ts"

const onlyData = new WeakMap<object, boolean>()

const inheritsNothing = (prototype: object | null, steps = 0): boolean =>
  prototype === null ||
  kindOf(prototype).family === "Object" ||
  (steps < 100 &&
    Reflect.ownKeys(prototype).every((key) => key === "constructor") &&
    inheritsNothing(Object.getPrototypeOf(prototype), steps + 1))

/** Whether the objects that have this prototype lose nothing by arriving as plain objects. */
export const isOnlyData = (prototype: object): boolean => {
  let isSo = onlyData.get(prototype)
  if (isSo === undefined) onlyData.set(prototype, (isSo = inheritsNothing(prototype)))
  return isSo
}

/** The prototypes whose objects the structured clone has been seen to make plain. */
const flattened = new WeakSet<object>()

/** Whether the structured clone gives an instance of the same class, as it does only for the runtime's own. */
export const survivesCloning = (value: object, prototype: object): boolean => {
  if (flattened.has(prototype)) return false
  try {
    const clone: object = structuredClone(value)
    const isInstance = kindOf(Object.getPrototypeOf(clone)).family === "Instance"
    if (!isInstance) flattened.add(prototype)
    return isInstance && clone instanceof value.constructor
  } catch {
    return false
  }
}

/** True for most instances of a program's own classes, and never for the runtime's, which have a tag or hidden state. */
export const looksOrdinary = (value: object): boolean =>
  !(Symbol.toStringTag in value) && Object.getOwnPropertySymbols(value).length === 0 && hasFields(value)

const hasFields = (value: object): boolean => {
  for (const key in value) if (Object.hasOwn(value, key)) return true
  return false
}

const onlyMoved = /^(MessagePort|(Readable|Writable|Transform)Stream|FileHandle|OffscreenCanvas)$/

/** Why an instance cannot be sent as its own enumerable fields, if it cannot. `isCloning` is as in `Declarations`. */
export const whyUnsendable = (
  value: object,
  destination: Destination,
  isCloning: boolean
): UnsendableError | undefined => {
  const name = classNameOf(value)
  if (onlyMoved.test(name)) {
    if (destination !== "threads") return needsThreads(value, `a ${name}`)
    const how = isCloning ? "transfer(value, [part]) from effect-executor/worker" : "a Schema of Transferable"
    return cannotBeSent(value, `a copy of a ${name}`, `Move it, with ${how}`)
  }
  if (name === "Promise") return cannotBeSent(value, "a Promise", "Await it first")
  if (!isCloning) {
    const remedy = "Give it one, such as Schema.Class, or send its data as a plain object"
    return cannotBeSent(value, `without a Schema that can encode it, an instance of ${name}`, remedy)
  }
  if (hasFields(value)) return undefined
  const remedy = "Its methods do not cross, so send its data as text or as a plain object"
  return cannotBeSent(value, `an instance of ${name}, which has no fields of its own,`, remedy)
}
