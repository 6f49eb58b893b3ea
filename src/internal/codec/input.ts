import { LocalTag, Tag } from "./format.ts"
import { type Encoding, Text } from "./text.ts"

/**
 * Short strings are cut from one that is decoded ahead. A string that is kept keeps that one alive, so it starts
 * at nothing and grows with the value, up to this size.
 */
const mostAhead = 1024

export const damaged = (how: string): TypeError => new TypeError(`the message is damaged: ${how}`)

/** The bytes of a frame. A stored one may be damaged, and must not make us allocate what it only claims to hold. */
export class Input {
  position = 0
  readonly bytes: Uint8Array
  readonly view: DataView
  readonly attachments: ReadonlyArray<unknown>
  private end: number
  private window = ""
  private windowStart = 0
  private ahead = 0

  constructor(bytes: Uint8Array, attachments: ReadonlyArray<unknown> = []) {
    this.bytes = Text.adopt(bytes)
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength)
    this.attachments = attachments
    this.end = bytes.length
  }

  /** Turns to one frame of the many that the bytes hold. */
  within(start: number, length: number): this {
    this.position = start
    this.end = start + length
    return this
  }

  /** Passes over `size` bytes and gives the place of the first. */
  take(size: number): number {
    const at = this.position
    if (size < 0 || size > this.end - at) throw damaged("it is cut short")
    this.position = at + size
    return at
  }

  byte(): number {
    return this.bytes[this.take(1)]
  }

  int(): number {
    return this.view.getInt32(this.take(4), true)
  }

  float(): number {
    return this.view.getFloat64(this.take(8), true)
  }

  /** How many things follow, each of a byte at least. */
  count(): number {
    const count = this.int()
    this.position = this.take(count)
    return count
  }

  /** Passes over the next byte if it is this tag. */
  skips(tag: number): boolean {
    if (this.bytes[this.position] !== tag) return false
    this.position++
    return true
  }

  number(tag = this.byte()): number {
    return tag === Tag.Int ? this.int() : this.float()
  }

  string(tag = this.byte()): string {
    if (tag === Tag.Ascii) return this.ascii(this.byte())
    if (tag === LocalTag.Latin1) return this.text("latin1")
    if (tag === Tag.Utf8) return this.text("utf8")
    if (tag === Tag.Utf16) return this.text("utf16le")
    throw damaged("a string is missing")
  }

  /** The bytes may be reused for another frame after each value. */
  forgetText(): void {
    this.window = ""
    this.ahead = 0
  }

  private text(encoding: Encoding): string {
    const start = this.take(this.int())
    return Text.read(this.bytes, start, this.position, encoding)
  }

  private ascii(size: number): string {
    const at = this.take(size)
    const offset = at - this.windowStart
    if (offset >= 0 && offset + size <= this.window.length) return this.window.slice(offset, offset + size)
    this.windowStart = at
    this.window = Text.readAscii(this.bytes, at, Math.min(at + size + this.ahead, this.end))
    this.ahead = Math.min(4 * this.ahead + 64, mostAhead)
    return this.window.slice(0, size)
  }
}
