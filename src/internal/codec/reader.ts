import { type Declarations, errorKinds, Tag } from "./format.ts"
import { viewOf } from "./runtime.ts"
import { type Encoding, Text } from "./text.ts"

const unfinished = Symbol("unfinished")

/** Not assignment: a key such as `__proto__` must stay a key. */
const define = (target: object, key: PropertyKey, value: unknown, enumerable: boolean): unknown =>
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true })

/** Reads what a `Writer` wrote. Nothing that it gives refers to its bytes, which may be reused at once. */
export class Reader {
  position = 0
  private readonly bytes: Uint8Array
  private readonly view: DataView
  private readonly attachments: ReadonlyArray<unknown>
  private declarations: Declarations | undefined = undefined
  private seen: Array<unknown> | undefined = undefined

  constructor(bytes: Uint8Array, attachments: ReadonlyArray<unknown> = []) {
    this.bytes = Text.adopt(bytes)
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength)
    this.attachments = attachments
  }

  byte(): number {
    return this.view.getUint8(this.position++)
  }

  int(): number {
    return this.view.getInt32((this.position += 4) - 4, true)
  }

  float(): number {
    return this.view.getFloat64((this.position += 8) - 8, true)
  }

  value(declarations?: Declarations): unknown {
    this.declarations = declarations
    try {
      return this.any()
    } finally {
      this.seen = undefined
    }
  }

  /** A stored job may be damaged, and must not make us allocate what it only claims to hold. */
  private checked(size: number): number {
    if (size < 0 || size > this.bytes.length - this.position) throw new RangeError("the message is cut short")
    return size
  }

  private text(size: number, encoding: Encoding): string {
    return Text.read(this.bytes, this.position, (this.position += this.checked(size)), encoding)
  }

  private ascii(size: number): string {
    if (size > 12) return this.text(size, "latin1")
    let text = ""
    for (let i = 0; i < size; i++) text += String.fromCharCode(this.byte())
    return text
  }

  private remember<A>(value: A): A {
    if (this.seen === undefined) this.seen = [value]
    else this.seen.push(value)
    return value
  }

  private isAt(tag: number): boolean {
    if (this.bytes[this.position] !== tag) return false
    this.position++
    return true
  }

  private any(): unknown {
    const tag = this.byte()
    switch (tag) {
      case Tag.Undefined:
        return undefined
      case Tag.Null:
        return null
      case Tag.False:
      case Tag.True:
        return tag === Tag.True
      case Tag.Int:
        return this.int()
      case Tag.Float:
        return this.float()
      case Tag.Ascii:
        return this.ascii(this.byte())
      case Tag.Utf8:
      case Tag.Utf16:
        return this.text(this.int(), tag === Tag.Utf8 ? "utf8" : "utf16le")
      case Tag.BigInt:
        return BigInt(this.any() as string)
      case Tag.Symbol:
        return Symbol.for(this.any() as string)
      case Tag.Seen: {
        const value = this.seen?.[this.int()] ?? unfinished
        if (value === unfinished) throw new TypeError("a cycle cannot pass through a class that a Schema encodes")
        return value
      }
      case Tag.Array: {
        const array = this.remember<Array<unknown>>([])
        for (let left = this.checked(this.int()); left > 0; left--) {
          if (this.isAt(Tag.Hole)) array.length++
          else array.push(this.any())
        }
        return array
      }
      case Tag.Object:
      case Tag.BareObject:
        return this.fields(this.remember(tag === Tag.Object ? {} : Object.create(null)))
      case Tag.Date:
        return this.remember(new Date(this.float()))
      case Tag.RegExp:
        return this.remember(new RegExp(this.any() as string, this.any() as string))
      case Tag.Map: {
        const map = this.remember(new Map())
        for (let left = this.int(); left > 0; left--) map.set(this.any(), this.any())
        return map
      }
      case Tag.Set: {
        const set = this.remember(new Set())
        for (let left = this.int(); left > 0; left--) set.add(this.any())
        return set
      }
      case Tag.Error:
        return this.error(errorKinds[this.byte()])
      case Tag.Bytes: {
        const kind = this.byte()
        const copy = new Uint8Array(this.bytes.subarray(this.position + 4, (this.position = this.end())))
        return this.remember(viewOf(kind, copy.buffer, 0, copy.length))
      }
      case Tag.View:
        return this.remember(
          viewOf(this.byte(), this.attachments[this.int()] as ArrayBufferLike, this.float(), this.float())
        )
      case Tag.Attached:
        return this.remember(this.attachments[this.int()])
      case Tag.Declared: {
        const number = (this.seen ??= []).push(unfinished) - 1
        const name = this.any() as string
        const parts = this.any()
        return (this.seen[number] = name === "" ? parts : this.declarations!.decode(name, parts))
      }
      default:
        throw new TypeError(`the message has an unknown tag, ${tag}`)
    }
  }

  /** Reads a size, and gives the position after that many bytes. */
  private end(): number {
    return this.checked(this.int()) + this.position
  }

  private fields(target: Record<PropertyKey, unknown>): object {
    while (!this.isAt(Tag.End)) {
      const key = this.any() as string | symbol
      if (key === "__proto__") define(target, key, this.any(), true)
      else target[key] = this.any()
    }
    return target
  }

  private error(kind: string): Error {
    const error = this.remember<Error>(Object.setPrototypeOf(new Error(), Reflect.get(globalThis, kind).prototype))
    while (!this.isAt(Tag.End)) {
      const [key, enumerable, value] = [this.any() as string, this.any() as boolean, this.any()]
      if (key !== "name" || value !== kind) define(error, key, value, enumerable)
    }
    return error
  }
}
