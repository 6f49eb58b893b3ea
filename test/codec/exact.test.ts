import { describe, expect, it } from "@effect/vitest"
import { BigDecimal, Context, Data, Effect, Option, Redacted, Schema, SchemaGetter } from "effect"
import * as Transferable from "effect/workers/Transferable"
import { deepStrictEqual } from "node:assert"
import { createSecretKey, generateKeyPairSync, X509Certificate } from "node:crypto"
import { BlockList } from "node:net"
import { rootCertificates } from "node:tls"
import { runInNewContext } from "node:vm"
import { Codec } from "../../src/internal/codec/codec.ts"
import { deepest } from "../../src/internal/codec/format.ts"
import { snapshot } from "../../src/internal/codec/snapshot.ts"
import { Writer } from "../../src/internal/codec/writer.ts"
import { cross, destinations, nested, readerOf, schemaless, written } from "./support.ts"
import { valueFrom } from "./values.ts"

const local = ["threads", "processes"]
const seeds = Array.from({ length: 300 }, (_, seed) => seed)

describe("a generated value", () => {
  it.each(destinations)("arrives equal on %s", (destination) => {
    for (const seed of seeds) {
      const value = valueFrom(seed, destination === "store" ? "version1" : "local")
      deepStrictEqual(cross(value, destination), value, `seed ${seed}`)
    }
  })

  it.each(destinations)("of any kind arrives equal on %s, or is refused when it is written", (destination) => {
    let refused = 0
    for (const seed of seeds) {
      const value = valueFrom(seed, "any")
      try {
        written(value, destination)
      } catch (problem) {
        expect(problem.message).toMatch(/cannot be (sent|stored)/)
        refused++
        continue
      }
      deepStrictEqual(cross(value, destination), value, `seed ${seed}`)
    }
    expect(refused).toBeGreaterThan(30)
    expect(refused).toBeLessThan(270)
  })

  it("always has a snapshot that can be stored", () => {
    for (const seed of seeds) {
      const copy = snapshot(valueFrom(seed, "any"), Context.empty())
      deepStrictEqual(cross(copy, "store"), copy, `seed ${seed}`)
    }
  })
})

describe.each(destinations)("on %s", (destination) => {
  it("values from another realm arrive as values of this one", () => {
    const source = `({ list: [1, , 3], at: new Date(1), pattern: /a/g, map: new Map([[{}, new Set([1])]]),
      bytes: Int16Array.of(1), buffer: new ArrayBuffer(2), error: Object.assign(new RangeError("a"), { stack: "b" }) })`
    deepStrictEqual(cross(runInNewContext(source), destination), new Function(`return ${source}`)())
    for (const source of ["new (class Map { get() {} })", "new (class extends Array {})", "Object.create({ a: 1 })"])
      expect(() => written(runInNewContext(source), destination)).toThrow("without a Schema")
  })

  it("getters and Proxies are read, and hidden properties are left behind", () => {
    const value = Object.defineProperties({}, { shown: { get: () => 1, enumerable: true }, hidden: { value: 2 } })
    deepStrictEqual(cross([value, new Proxy(value, {}), new Proxy([3], {})], destination), [
      { shown: 1 },
      { shown: 1 },
      [3]
    ])
  })

  it("an object that loses a key while it is read is refused", () => {
    const shifty = {
      get first() {
        return delete this.second
      },
      second: 2
    }
    expect(() => cross({ shifty }, destination)).toThrow(
      "at shifty, an object that changes while it is read cannot be sent"
    )
  })

  it("a cycle through a class that a Schema encodes is refused", () => {
    const inner = {}
    inner.outer = Option.some(inner)
    const codec = new Codec(Schema.Tuple([Schema.Unknown, Schema.Option(Schema.Unknown)]))
    expect(() => cross([inner.outer, Option.none()], destination, codec)).toThrow("a cycle cannot pass")
  })

  it("a value whose Schema is asynchronous is refused", () => {
    const later = SchemaGetter.transformEffect((n) => Effect.promise(async () => n))
    const schema = Schema.Number.pipe(Schema.decodeTo(Schema.Number, { decode: later, encode: later }))
    expect(() => cross(1, destination, new Codec(schema))).toThrow("its Schema is asynchronous")
  })

  it("what only looks like a built-in is refused", () => {
    for (const type of [Array, Date, Map, Set, RegExp, Uint8Array, ArrayBuffer, Number, DOMException])
      expect(() => written(Object.create(type.prototype), destination), type.name).toThrow()
    expect(() => written(Object(Symbol.for("a")), destination)).toThrow("without a Schema")
  })

  it("pooled Buffers take none of their slab along", () => {
    const [first, secret, last] = ["abc", "hunter2", "xyz"].map((text) => Buffer.from(text))
    expect(secret.buffer).toBe(last.buffer)
    const arrived = cross([first, last], destination)
    expect(arrived.map(({ buffer }) => String(Buffer.from(buffer)))).toEqual(["abc", "xyz"])
  })

  it("nesting is limited by a number, and not by the stack", () => {
    const wrappers = [(inner) => ({ inner }), (inner) => [inner], (inner) => new Map([[inner, 1]])]
    for (const wrap of wrappers) {
      let [levels, value] = [0, cross(nested(deepest, wrap), destination)]
      for (; value !== null; levels++)
        value = value.inner ?? value[0] ?? (value instanceof Map ? [...value][0][0] : null)
      expect(levels).toBe(deepest)
      expect(() => written(nested(deepest + 1, wrap), destination)).toThrow("nested more than 20000 levels deep")
    }
  })

  it("an error of a subclass keeps all but its class", () => {
    class HttpError extends TypeError {
      name = "HttpError"
      status = 404
    }
    class Tagged extends Data.TaggedError("Tagged") {}
    const error = new HttpError("gone", { cause: new Tagged({ path: "a" }) })
    const arrived = cross(error, destination, new Codec(Schema.ErrorInstance()))
    expect(arrived).toBeInstanceOf(TypeError)
    expect(arrived).toMatchObject({
      ...error,
      message: "gone",
      stack: error.stack,
      cause: { _tag: "Tagged", path: "a" }
    })
  })

  it("classes keep their own fields, and containers any contents", () => {
    class Point extends Schema.Class("Point")({ x: Schema.BigIntFromString }) {}
    class Failed extends Schema.TaggedError()("Failed", { at: Point }) {}
    const codec = new Codec(Schema.toType(Schema.Tuple([Schema.ErrorInstance(), Schema.Option(Point), Failed])))
    const point = new Point({ x: 1n })
    const [, option, failed] = cross([new Error(), Option.some(point), new Failed({ at: point })], destination, codec)
    deepStrictEqual([option, failed instanceof Failed, failed.at], [Option.some(point), true, point])
  })

  it("a BigDecimal keeps its scale", () => {
    for (const [value, scale] of [
      [150n, 2],
      [0n, 3],
      [-10n, -40],
      [7n, 0]
    ])
      expect(cross(BigDecimal.make(value, scale), destination, new Codec(Schema.BigDecimal))).toMatchObject({
        value,
        scale
      })
  })

  it("a Redacted keeps its label", () => {
    const [plain, labelled] = [Schema.Redacted(Schema.String), Schema.Redacted(Schema.String, { label: "db" })]
    const secret = Redacted.make("x", { label: "db" })
    const both = cross([Redacted.make("y"), secret], destination, new Codec(Schema.Tuple([plain, labelled])))
    expect(both.map((each) => [each.label, Redacted.value(each)])).toEqual([
      [undefined, "y"],
      ["db", "x"]
    ])
    const alone = () => cross(secret, destination, new Codec(plain))
    if (destination === "store") expect(alone).toThrow("label is not in its Schema")
    else expect([alone().label, Redacted.value(alone())]).toEqual(["db", "x"])
  })

  it("a value that fits maxMessageSize in format version 1 fits", () => {
    const values = [
      [Schema.String, `${"a".repeat(5000)}€`],
      [Schema.Array(Schema.Number), Array(1000).fill(1)],
      [Schema.Array(Schema.NullOr(Schema.Boolean)), Array(1000).fill(null)],
      [Schema.Array(Schema.Uint8Array), Array.from({ length: 100 }, () => Uint8Array.of(1))]
    ]
    for (const [schema, value] of values) {
      const codec = new Codec(schema)
      const { size } = written(value, "store", codec)
      deepStrictEqual(codec.read(readerOf(written(value, destination, codec, size + 1))), value)
      expect(() => written(value, destination, codec, size >> 1)).toThrow("maxMessageSize")
    }
  })
})

describe.each(local)("between %s", (destination) => {
  it("views go on sharing their buffer, of which only their bytes are sent", () => {
    for (const size of [64, 100_000]) {
      const bytes = new Uint8Array(1_000_000).fill(9)
      const views = [bytes.subarray(3, 5), new Float64Array(bytes.buffer, 800, 2), bytes.subarray(801, 801 + size)]
      for (const view of views) new Uint8Array(view.buffer, view.byteOffset, view.byteLength).fill(1)
      const arrived = cross(views, destination)
      deepStrictEqual(arrived, views)
      expect(new Set(arrived.map(({ buffer }) => buffer)).size).toBe(1)
      expect(arrived[2].byteOffset - arrived[1].byteOffset).toBe(1)
      expect(arrived[0].buffer.byteLength).toBeLessThan(size + 24)
      expect(new Set(new Uint8Array(arrived[0].buffer))).toEqual(new Set([0, 1]))
    }
  })

  it("a resizable buffer stays so, and its views grow with it only if they did", () => {
    for (const size of [0, 8, 16]) {
      const buffer = new ArrayBuffer(size, { maxByteLength: 16 })
      const views = [
        new Uint16Array(buffer),
        new Uint8Array(buffer, 0, size),
        new DataView(buffer),
        new DataView(buffer, 0, size)
      ]
      const arrived = cross(views, destination)
      for (const each of [buffer, arrived[0].buffer]) each.resize(size === 16 ? 8 : 16)
      const lengths = (all) => all.slice(0, size === 16 ? 3 : 4).map(({ byteLength }) => byteLength)
      expect([arrived[0].buffer.maxByteLength, lengths(arrived)]).toEqual([16, lengths(views)])
      if (size === 16) expect(() => written(views[1], destination)).toThrow("outside its buffer")
    }
  })

  it("an array keeps its named properties, and is cheap however sparse", () => {
    const long = Object.assign(Array(1000).fill(1), { total: 1 })
    const values = [/(?<a>b)/.exec("ab"), long, Object.assign([], { 1: 1, note: 2 })]
    deepStrictEqual(cross(values, destination), values)
    const sparse = cross(Object.assign([], { 4_000_000_000: 1, length: 2 ** 32 - 1 }), destination)
    expect([sparse.length, Object.entries(sparse)]).toEqual([2 ** 32 - 1, [["4000000000", 1]]])
  })

  it("a DOMException, keys and a certificate arrive", async () => {
    const aborted = Object.assign(new DOMException("stop", "AbortError"), { step: 2 })
    const copy = cross(aborted, destination)
    expect([copy instanceof DOMException, copy.code, copy.message, copy.stack, copy.step]).toEqual([
      true,
      20,
      "stop",
      aborted.stack,
      2
    ])
    for (const key of [createSecretKey("k"), ...Object.values(generateKeyPairSync("ed25519"))])
      expect(cross(key, destination).equals(key)).toBe(true)
    const key = await crypto.subtle.generateKey({ name: "HMAC", hash: "SHA-256" }, true, ["sign"])
    const [ours, theirs] = [key, cross(key, destination)].map((each) =>
      crypto.subtle.sign("HMAC", each, new Uint8Array(1))
    )
    deepStrictEqual(await theirs, await ours)
    const certificate = new X509Certificate(rootCertificates[0])
    expect(cross(certificate, destination).fingerprint).toBe(certificate.fingerprint)
  })
})

describe("what only the structured clone can carry", () => {
  const module = new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0))
  const memory = new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true })
  const growable = new SharedArrayBuffer(1, { maxByteLength: 2 })
  const sealed = crypto.subtle.generateKey({ name: "AES-GCM", length: 128 }, false, ["encrypt"])
  const file = Object.assign(new File(["b"], "b.txt", { type: "text/plain", lastModified: 5 }), { path: "/b" })
  const values = [new Blob(["a"]), file, module, memory, new Uint8Array(growable), growable, new BlockList()]

  it("arrives on a thread", async () => {
    const arrived = cross([...values, await sealed])
    expect(arrived.map((each) => each.constructor)).toEqual([...values.map((each) => each.constructor), CryptoKey])
    expect([await arrived[0].text(), await arrived[1].text()]).toEqual(["a", "b"])
    expect(arrived[1]).toMatchObject({ name: "b.txt", type: "text/plain", lastModified: 5, path: "/b" })
    new Uint8Array(arrived[3].buffer)[0] = 7
    growable.grow(2)
    expect([new Uint8Array(memory.buffer)[0], arrived[4].length, arrived[4].buffer === arrived[5]]).toEqual([
      7,
      2,
      true
    ])
    expect(cross(file, "threads", new Codec(Schema.File)).name).toBe("b.txt")
  })

  it.each(["processes", "store"])("is refused by name on %s", async (destination) => {
    for (const value of [...values, await sealed])
      expect(() => written(value, destination)).toThrow("needs Workers.threads")
  })
})

describe("a frame", () => {
  it("moves each transferable buffer once, with every view of it", () => {
    const codec = new Codec(Schema.Struct({ head: Schema.Uint8Array, all: Schema.Array(Transferable.Uint8Array) }))
    const all = [Uint8Array.of(1, 2), Uint8Array.of(3)]
    const arrived = cross({ head: all[0].subarray(1), all: [...all, all[0]] }, "threads", codec)
    expect([all[0].length, all[1].length, [...arrived.head], arrived.head.buffer === arrived.all[2].buffer]).toEqual([
      0,
      0,
      [2],
      true
    ])
  })

  it("copies a transferable buffer where it may not move it", () => {
    const [writer, bytes] = [new Writer("threads").begin(0), Uint8Array.of(1)]
    const codec = new Codec(Schema.Struct({ bytes: Transferable.Uint8Array }))
    codec.write(writer, { bytes }, false)
    deepStrictEqual([codec.read(readerOf(writer)), bytes.length], [{ bytes: Uint8Array.of(1) }, 1])
  })

  it("can be read from the same bytes as the last", () => {
    const reader = readerOf(written("old"))
    expect(reader.value()).toBe("old")
    reader.bytes.set(readerOf(written("new")).bytes)
    reader.position = 0
    expect(reader.value()).toBe("new")
  })

  it("keeps its whole limit for values, whatever snapshots it holds", () => {
    const writer = new Writer("threads").begin(0, 100).snapshot("x".repeat(1000)).value("y".repeat(80))
    expect(() => writer.value("z".repeat(80))).toThrow("maxMessageSize")
  })

  it("is refused if reading its value overwrote it", () => {
    for (const codec of [schemaless, new Codec(Schema.Struct({ a: Schema.Number }))]) {
      const writer = new Writer("threads").begin(0)
      const value = Object.defineProperty({}, "a", { enumerable: true, get: () => writer.begin(1).length })
      expect(() => codec.write(writer, value)).toThrow("sent something else")
    }
  })
})
