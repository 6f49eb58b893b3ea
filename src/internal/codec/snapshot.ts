/**
 * A bounded copy of a value that has no Schema: a log message, an annotation, a span's attribute, a defect.
 *
 * The copy is a tree of what format version 1 holds, so writing it cannot fail, and no logger on the other
 * side meets a cycle, a getter or more than it can print.
 */
import { binaryKinds } from "./format.ts"
import { baseKindOf, blankError, classNameOf, define, errorKeys, hasMessage, isEnumerable, kindOf } from "./kinds.ts"
import { viewOf } from "./memory.ts"

/** Roughly in bytes. */
export const snapshotSize = 256 * 1024
const entrySize = 16
const deepest = 32
/** What is left of a string even when the rest has used everything up, so that an error keeps its name. */
const shortestText = 200
/** How far the name, message, stack and cause of errors may go beyond the size. */
const overdraft = 16 * 1024
const hugeInteger = 2n ** 4096n

const redactable = Symbol.for("~effect/Redactable")
const inspectable = Symbol.for("nodejs.util.inspect.custom")
const inspectOptions = { depth: 2, stylize: String }

type Method = (...args: Array<unknown>) => unknown

const methodOf = (value: object, key: PropertyKey): Method | undefined => {
  const method: unknown = Reflect.get(value, key)
  return typeof method === "function" ? (method as Method) : undefined
}

/** A `toString` that someone wrote, and that Effect's text loggers would print in place of the fields. */
const ownToString = (value: object): Method | undefined => {
  const method = methodOf(value, "toString")
  if (method === undefined || method === Object.prototype.toString) return undefined
  return /\[native code\]\s*\}$/.test(Function.prototype.toString.call(method)) ? undefined : method
}

class Snapshot {
  private left: number
  private readonly context: unknown
  private readonly ancestors: Array<unknown> = []

  constructor(context: unknown, size: number) {
    this.context = context
    this.left = size
  }

  copy(value: unknown): unknown {
    this.left -= entrySize
    switch (typeof value) {
      case "string":
        return this.text(value)
      case "symbol":
        return (Symbol.keyFor(value)?.length ?? Infinity) < shortestText ? value : this.text(String(value))
      case "bigint":
        if (value >= hugeInteger || value <= -hugeInteger) return "[BigInt]"
        this.left -= value.toString().length
        return value
      case "function":
      case "object":
        return value === null ? null : this.guarded(value)
      default:
        return value
    }
  }

  /** One string takes half of what is left at most, so that it does not crowd out all that follows. */
  private text(text: string): string {
    const kept = Math.min(text.length, Math.max(this.left >> 1, shortestText))
    this.left -= kept
    return kept === text.length ? text : `${text.slice(0, kept)}… ${text.length - kept} more characters`
  }

  private guarded(value: object): unknown {
    if (this.ancestors.includes(value)) return "[Circular]"
    if (this.ancestors.length >= deepest) return "[Too deep]"
    if (this.left < -overdraft) return "…"
    this.ancestors.push(value)
    try {
      return this.object(value)
    } catch {
      // What was thrown may hold the very thing that a redaction was to hide.
      return "[Unreadable]"
    } finally {
      this.ancestors.pop()
    }
  }

  private object(value: object): unknown {
    const redact = methodOf(value, redactable)
    if (redact !== undefined) return this.copy(redact.call(value, this.context))
    if (typeof value === "function") return this.text(`[Function: ${value.name || "anonymous"}]`)
    const kind = baseKindOf(value)
    if (kind.family === "Error") return this.error(value, kind.index)
    // A `Date` and a `Buffer` have a `toJSON` too, which hides nothing.
    const isPlainBuiltIn =
      (kind.family === "Date" || kind.family === "Binary") &&
      kindOf(Object.getPrototypeOf(value)) === kind &&
      !Object.hasOwn(value, "toJSON")
    const shown = isPlainBuiltIn ? value : this.shown(value)
    if (shown !== value) return this.copy(shown)
    if (Array.isArray(value)) return this.items(value, value.length, (item) => this.copy(item), String)
    switch (kind.family) {
      case "Date":
        return new Date(Date.prototype.getTime.call(value))
      case "RegExp": {
        const { flags, source } = value as RegExp
        return this.text(source) === source ? new RegExp(source, flags) : "[RegExp]"
      }
      case "Boxed":
        return this.copy(kind.unbox.call(value))
      case "Set":
        return new Set(
          this.items(value as Set<unknown>, (value as Set<unknown>).size, (item) => this.copy(item), String)
        )
      case "Map": {
        const map = value as Map<unknown, unknown>
        const copyEntry = ([key, item]: [unknown, unknown]) => [this.copy(key), this.copy(item)] as const
        return new Map(this.items(map, map.size, copyEntry, (more) => ["…", more] as const))
      }
      case "Binary":
        return this.binary(value as ArrayBuffer | ArrayBufferView, kind.index)
      case "Shared":
        return this.binary(value as SharedArrayBuffer, 0)
      default:
        return this.fields({}, value, Object.keys(value))
    }
  }

  /** How a value presents itself. Each of Effect's loggers asks in one of these ways, and any may hide a secret. */
  private shown(value: object): unknown {
    const toJSON = methodOf(value, "toJSON")
    if (toJSON !== undefined) return toJSON.call(value)
    const inspect = methodOf(value, inspectable)
    if (inspect === undefined) return ownToString(value)?.call(value) ?? value
    try {
      return inspect.call(value, inspectOptions.depth, { ...inspectOptions })
    } catch {
      // It may have wanted Node's own `inspect`.
      return `[${classNameOf(value)}]`
    }
  }

  private items<A, B>(items: Iterable<A>, count: number, copy: (item: A) => B, mark: (more: string) => B): Array<B> {
    const copies: Array<B> = []
    for (const item of items) {
      if (this.left <= 0) return [...copies, mark(`… ${Number(count) - copies.length} more`)]
      copies.push(copy(item))
    }
    return copies
  }

  private field(target: object, source: object, key: string, enumerable = isEnumerable(source, key)): void {
    let value: unknown = "[Unreadable]"
    try {
      value = Reflect.get(source, key)
    } catch {
      // A getter that throws spoils only its own field.
    }
    // The description of a method must not hide the copy's own, or the copy could not be printed.
    if (typeof value !== "function" || !(key in Object.prototype))
      define(target, this.text(key), this.copy(value), enumerable)
  }

  private fields(target: object, source: object, keys: ReadonlyArray<string>): object {
    for (const [index, key] of keys.entries()) {
      if (this.left <= 0) return define(target, "…", `… ${keys.length - index} more`) as object
      this.field(target, source, key)
    }
    return target
  }

  /** An error stays an error. If it presents itself as other fields, those take the place of its own. */
  private error(error: object, index: number): object {
    const copy = blankError(index)
    const shown: unknown = methodOf(error, "toJSON") || methodOf(error, inspectable) ? this.shown(error) : error
    const source: object = typeof shown === "object" && shown !== null ? shown : {}
    const sourceOf = (key: string): object => (Object.hasOwn(source, key) ? source : error)
    for (const key of ["name", "message", "stack"]) {
      if (key !== "message" || hasMessage(sourceOf(key))) this.field(copy, sourceOf(key), key)
    }
    const keys = errorKeys(source).filter((key) => !Object.hasOwn(copy, key))
    this.fields(copy, source, keys)
    if ("cause" in error && !keys.includes("cause")) this.field(copy, error, "cause", false)
    return copy
  }

  private binary(value: ArrayBufferLike | ArrayBufferView, index: number): unknown {
    const { byteLength } = value
    if (byteLength > this.left >> 1) return `[${binaryKinds[index]} of ${Number(byteLength)} bytes]`
    const bytes = ArrayBuffer.isView(value)
      ? new Uint8Array(value.buffer, value.byteOffset, byteLength)
      : new Uint8Array(value)
    this.left -= bytes.length
    return viewOf(index, bytes.slice().buffer, 0, bytes.length)
  }
}

/** Never throws. A `Redactable` is given `context`, the Effect `Context` of the fiber that the value comes from. */
export const snapshot = (value: unknown, context?: unknown, size = snapshotSize): unknown =>
  new Snapshot(context, size).copy(value)
