import { strictEqual } from "node:assert"
import { Reader } from "../../src/internal/codec/reader.ts"
import { Writer } from "../../src/internal/codec/writer.ts"

export const schemaless = { write: (writer, value) => writer.value(value), read: (reader) => reader.value() }

export const destinations = ["threads", "processes", "store"] as const

/** What the other side would read. Attachments go through the structured clone, as they do on a port. */
export const readerOf = ({ attachments, bytes, destination, length, transfers }: Writer) => {
  const frame = new Uint8Array(bytes.subarray(1, length))
  if (destination === "store") return Reader.ofStored(frame)
  return new Reader(frame, structuredClone(attachments, { transfer: transfers }))
}

export const written = (value, destination = "threads", codec = schemaless, limit = Infinity) => {
  const writer = new Writer(destination).begin(0, limit)
  codec.write(writer, value)
  return writer
}

/** Also checks that reading stops where writing did, since more may follow in a frame. */
export const cross = (value, destination = "threads", codec = schemaless) => {
  const reader = readerOf(written(value, destination, codec).byte(77))
  const arrived = codec.read(reader)
  strictEqual(reader.byte(), 77)
  return arrived
}

export const nested = (depth: number, wrap = (inner) => ({ inner })) => {
  let value = null
  for (let i = 0; i < depth; i++) value = wrap(value)
  return value
}

/** A seeded source of choices. The values in `version1.json` were drawn from it, so it must not change. */
export const randomFrom = (seed: number) => {
  let state = Math.imul(seed + 1, 0x9e3779b1) | 1
  const below = (bound: number) => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return Math.floor(((state >>> 0) / 2 ** 32) * bound)
  }
  return {
    below,
    pick: (choices) => choices[below(choices.length)],
    some: (most: number, make) => Array.from({ length: below(most + 1) }, (_, i) => make(i))
  }
}
