import type * as Threads from "node:worker_threads"
import { binaryKinds, type Declarations, errorKinds, prototypesOf, Tag } from "./format.ts"
import { allocate, builtin, isShared as isSharedBuffer } from "./runtime.ts"
import { snapshot } from "./snapshot.ts"
import { Text } from "./text.ts"

const binaryPrototypes = prototypesOf(binaryKinds)
const errorPrototypes = prototypesOf(errorKinds)
const initialSize = 16 * 1024
/** From this size a copy travels beside the frame, so that its bytes are copied only once. */
const attachFrom = 16 * 1024
const nothing: ReadonlyArray<never> = []

/** Node's shared `Buffer` slab must never be detached. Node 20 cannot say which that is, but a view never fills it. */
const mayTransfer = (buffer: ArrayBufferLike, byteLength: number): boolean =>
  !(builtin("node:worker_threads")?.isMarkedAsUntransferable?.(buffer) ?? byteLength !== buffer.byteLength)

const nameOf = (value: object): string => value.constructor?.name || "an unnamed class"

export type Destination = "threads" | "processes" | "store"

/** Builds one frame at a time, in a buffer that it reuses. It throws on a value that would not arrive as it left. */
export class Writer {
  bytes: Uint8Array = allocate(initialSize)
  length = 0
  attachments: Array<unknown> | undefined = undefined
  transfers: Array<Threads.Transferable> | undefined = undefined
  /** Whether sending the frame takes something away from its owner. */
  movesBuffers = false
  private view = new DataView(this.bytes.buffer)
  private readonly destination: Destination
  private limit = Infinity
  private attachedBytes = 0
  private declarations: Declarations | undefined = undefined
  private transferable: ReadonlyArray<unknown> = nothing
  /** The objects written so far. Most values have only one, and need no map. */
  private root: object | undefined = undefined
  private seen: Map<object, number> | undefined = undefined

  constructor(destination: Destination) {
    this.destination = destination
  }

  /** Whether the other side shares our memory, so that things can travel beside the bytes. */
  private get canAttach(): boolean {
    return this.destination === "threads"
  }

  /** Starts a frame, whose first byte is `kind` and which may copy `limit` bytes at most. */
  begin(kind: number, limit = Infinity): this {
    this.clear()
    this.limit = limit
    return this.byte(kind)
  }

  /** Lets go of whatever the last frame held. */
  clear(): void {
    this.length = this.attachedBytes = 0
    this.attachments = this.transfers = undefined
    this.movesBuffers = false
    if (this.bytes.length > 64 * initialSize) this.resize(initialSize)
  }

  /** The bytes that the frame copies. */
  get size(): number {
    return this.length + this.attachedBytes
  }

  byte(value: number): this {
    const at = this.reserve(1)
    this.bytes[at] = value
    return this
  }

  int(value: number): this {
    const at = this.reserve(4)
    this.view.setInt32(at, value, true)
    return this
  }

  float(value: number): this {
    const at = this.reserve(8)
    this.view.setFloat64(at, value, true)
    return this
  }

  /** Writes a value exactly. What is in `transferable` is moved instead of copied, where that is possible. */
  value(value: unknown, declarations?: Declarations, transferable: ReadonlyArray<unknown> = nothing): this {
    if (transferable.length > 0 && this.destination === "store") {
      throw new TypeError(
        "nothing can be transferred to another machine. Use a Schema that copies, such as Schema.Uint8Array"
      )
    }
    this.declarations = declarations
    this.transferable = transferable
    try {
      this.any(value)
    } finally {
      this.root = this.seen = undefined
      this.transferable = nothing
    }
    return this
  }

  /** Writes a `snapshot` of a value. It does not count against the limit, so it cannot change how a task ends. */
  snapshot(value: unknown, context?: unknown, size?: number): this {
    const copy = snapshot(value, context, size)
    const { limit, size: before } = this
    this.limit = Infinity
    this.value(copy)
    this.limit = limit + this.size - before
    return this
  }

  lenient(value: unknown): this {
    return this.snapshot(value)
  }

  private reserve(size: number): number {
    const at = this.length
    const end = at + size
    if (end + this.attachedBytes > this.limit) {
      throw new RangeError(
        `it is larger than maxMessageSize, ${this.limit} bytes. Raise that, or transfer or stream the data`
      )
    }
    if (end > this.bytes.length) this.resize(Math.max(end + 1024, 2 * this.bytes.length))
    this.length = end
    return at
  }

  private resize(size: number): void {
    const bytes = allocate(size)
    bytes.set(this.bytes.subarray(0, this.length))
    this.bytes = bytes
    this.view = new DataView(bytes.buffer)
  }

  private any(value: unknown): unknown {
    switch (typeof value) {
      case "number":
        return (value | 0) === value && !Object.is(value, -0)
          ? this.byte(Tag.Int).int(value)
          : this.byte(Tag.Float).float(value)
      case "string":
        return this.string(value)
      case "boolean":
        return this.byte(value ? Tag.True : Tag.False)
      case "undefined":
        return this.byte(Tag.Undefined)
      case "bigint":
        return this.byte(Tag.BigInt).string(value.toString())
      case "symbol": {
        const key = Symbol.keyFor(value)
        return key === undefined
          ? this.refuse("a symbol that is not from Symbol.for")
          : this.byte(Tag.Symbol).string(key)
      }
      case "function":
        return this.refuse("a function")
      default:
        return value === null ? this.byte(Tag.Null) : this.object(value as object)
    }
  }

  private refuse(what: string): unknown {
    throw new TypeError(`${what} cannot be sent to or from a worker`)
  }

  private string(text: string): unknown {
    // A loop beats a call into Node for the short keys and names that most strings are.
    if (text.length <= 48) {
      const start = this.reserve(text.length + 2)
      const { bytes } = this
      let bits = 0
      for (let i = 0; i < text.length; i++) bits |= bytes[start + 2 + i] = text.charCodeAt(i)
      bytes[start] = Tag.Ascii
      bytes[start + 1] = text.length
      if (bits < 128) return
      this.length = start
    }
    // UTF-8 cannot hold a lone surrogate.
    const encoding = text.isWellFormed() ? "utf8" : "utf16le"
    const size = encoding === "utf8" ? Text.utf8Length(text) : 2 * text.length
    const at = this.byte(encoding === "utf8" ? Tag.Utf8 : Tag.Utf16)
      .int(size)
      .reserve(size)
    return Text.write(this.bytes, at, size, text, encoding)
  }

  private object(value: object): unknown {
    if (this.root === undefined) this.root = value
    else {
      const seen = (this.seen ??= new Map().set(this.root, 0))
      const number = seen.get(value)
      if (number !== undefined) return this.byte(Tag.Seen).int(number)
      seen.set(value, seen.size)
    }

    const prototype: unknown = Object.getPrototypeOf(value)
    if (prototype === Object.prototype) return this.byte(Tag.Object).fields(value)
    if (prototype === Array.prototype) return this.array(value as Array<unknown>)
    if (prototype === null) return this.byte(Tag.BareObject).fields(value)
    if (binaryPrototypes.has(prototype))
      return this.binary(value as ArrayBufferView | ArrayBuffer, binaryPrototypes.get(prototype)!)
    if (prototype === Date.prototype) return this.byte(Tag.Date).float((value as Date).getTime())
    if (prototype === RegExp.prototype)
      return this.byte(Tag.RegExp).each([(value as RegExp).source, (value as RegExp).flags])
    if (prototype === Set.prototype)
      return this.byte(Tag.Set)
        .int((value as Set<unknown>).size)
        .each(value as Set<unknown>)
    if (prototype === Map.prototype) {
      this.byte(Tag.Map).int((value as Map<unknown, unknown>).size)
      for (const entry of value as Map<unknown, unknown>) this.each(entry)
      return
    }
    if (errorPrototypes.has(prototype)) return this.error(value as Error, errorPrototypes.get(prototype)!)
    return this.instance(value)
  }

  private each(values: Iterable<unknown>): void {
    for (const value of values) this.any(value)
  }

  private array(values: Array<unknown>): void {
    const { length } = values
    this.byte(Tag.Array).int(length)
    for (let i = 0; i < length; i++) {
      const value = values[i]
      if (value === undefined && !(i in values)) this.byte(Tag.Hole)
      else this.any(value)
    }
  }

  private fields(value: object): void {
    const record = value as Record<string | symbol, unknown>
    for (const key of Object.keys(value)) {
      this.string(key)
      this.any(record[key])
    }
    for (const key of Object.getOwnPropertySymbols(value)) {
      if (Object.prototype.propertyIsEnumerable.call(value, key)) this.each([key, record[key]])
    }
    this.byte(Tag.End)
  }

  private error(error: Error, kind: number): void {
    this.byte(Tag.Error).byte(kind)
    for (const key of new Set(["name", "message", "stack", ...Object.getOwnPropertyNames(error), "cause"])) {
      if (!(key in error) || key.startsWith("~")) continue
      this.each([key, Object.prototype.propertyIsEnumerable.call(error, key), Reflect.get(error, key)])
    }
    this.byte(Tag.End)
  }

  private binary(value: ArrayBufferView | ArrayBuffer, kind: number): unknown {
    const { buffer, byteLength, byteOffset } = ArrayBuffer.isView(value)
      ? value
      : { buffer: value, byteLength: value.byteLength, byteOffset: 0 }
    const isShared = isSharedBuffer(buffer)
    if (!isShared && buffer.detached) return this.refuse("a buffer that has already been transferred")
    const mayAttach = this.canAttach
    if (isShared && !mayAttach) return this.refuse("shared memory needs Workers.threads, and")
    if (mayAttach && (isShared || (this.transferable.includes(buffer) && mayTransfer(buffer, byteLength)))) {
      this.movesBuffers ||= !isShared
      return this.byte(Tag.View).byte(kind).attach(buffer, !isShared).float(byteOffset).float(byteLength)
    }
    const source = new Uint8Array(buffer, byteOffset, byteLength)
    if (!mayAttach || byteLength < attachFrom) {
      const at = this.byte(Tag.Bytes).byte(kind).int(byteLength).reserve(byteLength)
      return this.bytes.set(source, at)
    }
    // Counted first, so that an oversized buffer is refused before it is copied.
    this.attachedBytes += byteLength
    this.byte(Tag.View).byte(kind)
    const copy = allocate(byteLength)
    copy.set(source)
    return this.attach(copy.buffer, true).float(0).float(byteLength)
  }

  private attach(value: object, isMoved: boolean): this {
    const attachments = (this.attachments ??= [])
    const index = attachments.lastIndexOf(value)
    if (index >= 0) return this.int(index)
    if (isMoved) (this.transfers ??= []).push(value as Threads.Transferable)
    return this.int(attachments.push(value) - 1)
  }

  private instance(value: object): unknown {
    const isShared = isSharedBuffer(value)
    if (isShared || this.transferable.includes(value)) {
      if (!this.canAttach) return this.refuse(`a ${nameOf(value)} needs Workers.threads, and`)
      this.movesBuffers ||= !isShared
      return this.byte(Tag.Attached).attach(value, !isShared)
    }
    const declared = this.declarations?.encode(value)
    if (declared !== undefined) return this.byte(Tag.Declared).each(declared)
    return this.refuse(`without a Schema that can encode it, an instance of ${nameOf(value)}`)
  }
}
