/**
 * Strings to bytes and back: through `Buffer` where there is one, and the web's encoders elsewhere.
 */
import { type BufferClass, NodeBuffer } from "../runtime/builtins.ts"
import { isShared } from "./memory.ts"

export type Encoding = "latin1" | "utf8" | "utf16le"

interface Text {
  /** The same memory, in the form that `write` and `read` need. */
  adopt(bytes: Uint8Array): Uint8Array
  utf8Length(text: string): number
  /** `size` is exactly what the text takes. */
  write(bytes: Uint8Array, at: number, size: number, text: string, encoding: Encoding): void
  read(bytes: Uint8Array, start: number, end: number, encoding: Encoding): string
  /** One character for each byte, of which only the ASCII ones need be right. */
  readAscii(bytes: Uint8Array, start: number, end: number): string
}

const throughBuffer = (Bytes: BufferClass): Text => ({
  adopt: (bytes) => (bytes instanceof Bytes ? bytes : Bytes.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)),
  utf8Length: (text) => Bytes.byteLength(text),
  write: (bytes, at, size, text, encoding) => (bytes as InstanceType<BufferClass>).write(text, at, size, encoding),
  read: (bytes, start, end, encoding) => (bytes as InstanceType<BufferClass>).toString(encoding, start, end),
  readAscii: (bytes, start, end) => (bytes as InstanceType<BufferClass>).toString("latin1", start, end)
})

const throughWeb = (encoder = new TextEncoder(), decoder = new TextDecoder("utf-8", { ignoreBOM: true })): Text => ({
  adopt: (bytes) => bytes,
  utf8Length(text) {
    let size = text.length
    for (let i = 0; i < text.length; i++) {
      const unit = text.charCodeAt(i)
      // Each half of a surrogate pair stands for two bytes.
      if (unit > 0x7f) size += unit < 0x800 || unit >> 11 === 0x1b ? 1 : 2
    }
    return size
  },
  write(bytes, at, size, text, encoding) {
    if (encoding === "utf8") encoder.encodeInto(text, bytes.subarray(at, at + size))
    else
      for (let i = 0; i < text.length; i++) {
        bytes[at++] = text.charCodeAt(i)
        if (encoding === "utf16le") bytes[at++] = text.charCodeAt(i) >> 8
      }
  },
  read(bytes, start, end, encoding) {
    // A browser's decoder refuses shared memory.
    if (encoding === "utf8")
      return decoder.decode(isShared(bytes.buffer) ? bytes.slice(start, end) : bytes.subarray(start, end))
    // It would also replace a lone surrogate, and takes "latin1" to mean Windows-1252.
    const units =
      encoding === "latin1"
        ? bytes.subarray(start, end)
        : new Uint16Array(bytes.slice(start, end).buffer, 0, (end - start) >> 1)
    let text = ""
    for (let i = 0; i < units.length; i += 4096)
      text += Reflect.apply(String.fromCharCode, undefined, units.subarray(i, i + 4096))
    return text
  },
  readAscii: (bytes, start, end) => decoder.decode(bytes.slice(start, end).map((byte) => byte & 0x7f))
})

export const Text: Text = NodeBuffer === undefined ? throughWeb() : throughBuffer(NodeBuffer)
