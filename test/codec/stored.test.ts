import { describe, expect, it } from "@effect/vitest"
import { BigDecimal, Cause, DateTime, Duration, Exit, HashMap, Option, Redacted, Schema } from "effect"
import { deepStrictEqual } from "node:assert"
import { Codec, codecOf, readExit } from "../../src/internal/codec/codec.ts"
import { sendExit } from "../../src/internal/codec/wireExit.ts"
import { deepest, LocalTag, Tag } from "../../src/internal/codec/format.ts"
import { Reader } from "../../src/internal/codec/reader.ts"
import { Writer } from "../../src/internal/codec/writer.ts"
import { randomFrom, written } from "./support.ts"
import { valueFrom } from "./values.ts"
import version1 from "./version1.json" with { type: "json" }

class Point extends Schema.Class<Point>("Point")({ x: Schema.Number }) {}

const bytes = Uint8Array.of(1, 2, 3, 4)
const row = { id: 1, name: "é".repeat(20) }

const samples = {
  rows: [Schema.Array(Schema.Struct({ id: Schema.Int, name: Schema.String })), [row, row, row]],
  numbers: [Schema.Array(Schema.Number), [1, 0.5, -0]],
  disjointViews: [Schema.Unknown, [bytes.subarray(0, 2), bytes.subarray(2), bytes.subarray(1, 1)]],
  options: [Schema.Array(Schema.Option(Schema.Duration)), [Option.some(Duration.millis(5)), Option.none()]],
  classes: [Schema.Tuple([Point, Schema.toType(Point)]), [new Point({ x: 1 }), new Point({ x: 2 })]],
  hashMap: [Schema.HashMap(Schema.String, Schema.DateTimeUtc), HashMap.make(["a", DateTime.makeUnsafe(5)])],
  secret: [Schema.Redacted(Schema.String, { label: "db" }), Redacted.make("x", { label: "db" })],
  url: [Schema.URL, new URL("file:///a")],
  decimal: [Schema.BigDecimal, BigDecimal.make(15n, 1)]
}

/** The bytes that release 0.1.0 wrote for each sample, and for some generated values, by their seeds. */
const released = Object.entries(version1).map(([name, base64]) => {
  const [schema, value] = samples[name] ?? [Schema.Unknown, valueFrom(Number(name.slice(4)), "version1")]
  return { name, codec: new Codec(schema), value, bytes: Buffer.from(base64, "base64") }
})

const frameOf = ({ bytes, length }) => Buffer.from(bytes.subarray(1, length))

describe("format version 1", () => {
  it("is read as it was released", () => {
    for (const { bytes, codec, name, value } of released)
      deepStrictEqual(codec.read(Reader.ofStored(bytes)), value, name)
  })

  it("is written as it was released", () => {
    for (const { bytes, codec, name, value } of released) {
      // A decimal is spelt another way, which keeps its scale and which the same parser reads.
      const expected =
        name === "decimal" ? bytes.toString("latin1").replace("\x031.5", "\x0515e-1") : bytes.toString("latin1")
      expect(frameOf(written(value, "store", codec)).toString("latin1"), name).toBe(expected)
    }
  })

  it("refuses what it would change", () => {
    const refused = {
      "an instance of Number": Object(1),
      "the property index of this Array": /a/.exec("a"),
      "the property lastIndex of this RegExp": Object.assign(/a/g, { lastIndex: 1 }),
      "the property note of this Map": Object.assign(new Map(), { note: 1 }),
      "a resizable buffer": new Uint8Array(new ArrayBuffer(1, { maxByteLength: 2 })),
      "views that overlap in one buffer": [bytes, bytes.subarray(1, 2)]
    }
    for (const [what, value] of Object.entries(refused))
      expect(() => written(value, "store")).toThrow(`${what} cannot be stored`)
  })
})

describe("a damaged frame", () => {
  const read = (bytes) => Reader.ofStored(Uint8Array.from(bytes)).value()
  const most = [255, 255, 255, 127]

  it("is refused if it is cut short anywhere", () => {
    for (const { bytes, codec } of released) {
      for (let length = 0; length < bytes.length; length += 3)
        expect(() => codec.read(Reader.ofStored(bytes.subarray(0, length)))).toThrow("the message is damaged")
    }
  })

  it("is refused for a size that it only claims, a tag of another format, or too much nesting", () => {
    for (const start of [[Tag.Array], [Tag.Map], [Tag.Set], [Tag.Utf8], [Tag.Utf16], [Tag.Bytes, 0]])
      for (const size of [most, [255, 255, 255, 255]])
        expect(() => read([...start, ...size, 0, 0])).toThrow("cut short")
    for (const tag of Object.values(LocalTag)) {
      const reader = Reader.ofStored(Uint8Array.of(tag, 0, 0, 0, 0))
      expect(() => new Codec(Schema.Void).read(reader)).toThrow("unknown tag")
    }
    expect(() => read([Tag.View, 3, 0, 0, 0, 0, ...Array(16).fill(0)])).toThrow("a buffer is missing")
    expect(() =>
      read([
        ...Array(deepest + 1)
          .fill([Tag.Array, 1, 0, 0, 0])
          .flat(),
        0
      ])
    ).toThrow("nested more than")
  })

  it("gives an Exit however it is altered, and never a value much larger than itself", () => {
    const { below, pick, some } = randomFrom(1)
    const codec = codecOf({ name: "task", payload: Schema.Void, success: Schema.Unknown, error: Schema.Unknown })
    const outcomes = { read: 0, refused: 0 }
    for (const { value } of released.filter(({ name }) => !(name in samples))) {
      const writer = new Writer("store")
      const exit = pick([
        Exit.succeed,
        Exit.fail,
        (value) => Exit.failCause(Cause.combine(Cause.die(value), Cause.interrupt()))
      ])(value)
      const frame = sendExit(exit, codec, Infinity, { begin: () => writer.begin(0), send: () => frameOf(writer) })
      for (let i = 0; i < 150; i++) {
        const altered = [...frame]
        some(2, () => altered.splice(below(altered.length), below(3), ...pick([[below(40)], [below(256)], most, []])))
        const arrived = readExit(Reader.ofStored(Uint8Array.from(altered)), codec, false, (reason) => reason)
        const isRefused = Exit.isFailure(arrived) && arrived.cause.reasons[0]?.error?._tag === "Codec"
        outcomes[isRefused ? "refused" : "read"]++
        if (Exit.isSuccess(arrived)) expect(written(arrived.value).size).toBeLessThan(20 * altered.length)
      }
    }
    expect(Math.min(outcomes.read, outcomes.refused)).toBeGreaterThan(500)
  })
})
