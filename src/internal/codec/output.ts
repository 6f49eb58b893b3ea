import { type Destination, LocalTag, Tag } from "./format.ts"
import { allocate } from "./memory.ts"
import { type Encoding, Text } from "./text.ts"

const initialSize = 16 * 1024
/** A buffer that has grown beyond this is not reused. */
const largestKept = 64 * initialSize
/** Up to this length a loop beats a call into the runtime. */
const shortText = 48
/** From this length it pays to copy a string's own code units, rather than to make UTF-8 of them. */
const longText = 1024
const beyondLatin1 = /[\u0100-\uffff]/

/** The bytes of one frame at a time, in a buffer that is reused, and what travels beside them. */
export class Output {
  readonly destination: Destination
  bytes: Uint8Array = allocate(initialSize)
  view = new DataView(this.bytes.buffer)
  length = 0
  attachments: Array<unknown> | undefined = undefined
  transfers: Array<ArrayBuffer> | undefined = undefined
  /** Whether sending the frame takes something away from its owner. */
  movesBuffers = false
  protected limit = Infinity
  /** Bytes that do not count against the limit. */
  allowance = 0
  private attachedBytes = 0
  /** How far `length` may go before either the buffer or the limit needs a look. */
  private room = 0
  /** Strings written as UTF-16. That is for our speed, so they count as UTF-8 if that is smaller and it matters. */
  private widened: Array<string> | undefined = undefined

  constructor(destination: Destination) {
    this.destination = destination
  }

  /** Lets go of whatever the last frame held. */
  clear(): void {
    this.length = this.attachedBytes = this.allowance = this.room = 0
    this.attachments = this.transfers = this.widened = undefined
    this.movesBuffers = false
    if (this.bytes.length > largestKept) this.resize(initialSize)
  }

  /** The frame's bytes in a buffer that may be given away. Nothing may be written from then until `clear`. */
  detach(): Uint8Array {
    const { bytes, length } = this
    if (bytes.length <= largestKept) return new Uint8Array(bytes.subarray(0, length))
    this.length = 0
    this.resize(initialSize)
    return new Uint8Array(bytes.buffer, 0, length)
  }

  /** Goes back to an earlier `length` and `allowance`. */
  rewind(length: number, allowance: number): void {
    this.length = length
    this.allowance = allowance
    this.room = 0
    this.widened = undefined
  }

  /** The bytes that the frame copies. */
  get size(): number {
    return this.length + this.attachedBytes
  }

  /** Adds `size` bytes and gives the place of the first. It may replace `bytes` and `view`. */
  reserve(size: number): number {
    const at = this.length
    if (at + size > this.room) this.makeRoom(at + size)
    this.length = at + size
    return at
  }

  /** Exempts some bytes from the limit. */
  allow(size: number): void {
    this.allowance += size
    this.room = 0
  }

  /** Counts bytes that are about to be copied into an attachment, so that too many are refused first. */
  countAttached(size: number): void {
    this.attachedBytes += size
    this.makeRoom(this.length)
  }

  /** Gives its index. */
  attach(value: unknown, isMoved: boolean): number {
    if (isMoved) (this.transfers ??= []).push(value as ArrayBuffer)
    return (this.attachments ??= []).push(value) - 1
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

  /** With its tag. */
  number(value: number): void {
    const isInt = (value | 0) === value && (value !== 0 || 1 / value > 0)
    const at = this.reserve(isInt ? 5 : 9)
    this.bytes[at] = isInt ? Tag.Int : Tag.Float
    if (isInt) this.view.setInt32(at + 1, value, true)
    else this.view.setFloat64(at + 1, value, true)
  }

  /** With its tag. */
  string(text: string): void {
    const { length } = text
    if (length <= shortText) {
      const start = this.reserve(length + 2)
      const { bytes } = this
      let bits = 0
      for (let i = 0; i < length; i++) bits |= bytes[start + 2 + i] = text.charCodeAt(i)
      bytes[start] = Tag.Ascii
      bytes[start + 1] = length
      if (bits < 128) return
      this.length = start
    }
    this.otherString(text)
  }

  private otherString(text: string): void {
    const isLocal = this.destination !== "store"
    if (isLocal && !beyondLatin1.test(text)) return this.text(LocalTag.Latin1, text, text.length, "latin1")
    const isWidened = isLocal && text.length >= longText
    if (isWidened) (this.widened ??= []).push(text)
    // UTF-8 cannot hold a lone surrogate.
    if (isWidened || !text.isWellFormed()) this.text(Tag.Utf16, text, 2 * text.length, "utf16le")
    else this.text(Tag.Utf8, text, Text.utf8Length(text), "utf8")
  }

  private text(tag: number, text: string, size: number, encoding: Encoding): void {
    const at = this.byte(tag).int(size).reserve(size)
    Text.write(this.bytes, at, size, text, encoding)
  }

  private get longest(): number {
    return this.limit + this.allowance - this.attachedBytes
  }

  private makeRoom(end: number): void {
    while (end > this.longest) {
      const text = this.widened?.pop()
      if (text === undefined) {
        throw new RangeError(
          `it is larger than maxMessageSize, ${this.limit} bytes. Raise that, or transfer or stream the data`
        )
      }
      this.allowance += Math.max(0, 2 * text.length - Text.utf8Length(text))
    }
    if (end > this.bytes.length) this.resize(Math.max(end + 1024, 2 * this.bytes.length))
    this.room = Math.floor(Math.min(this.bytes.length, this.longest))
  }

  private resize(size: number): void {
    const bytes = allocate(size)
    bytes.set(this.bytes.subarray(0, this.length))
    this.bytes = bytes
    this.view = new DataView(bytes.buffer)
  }
}
