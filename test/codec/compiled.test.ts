import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema, SchemaGetter } from "effect"
import * as Transferable from "effect/workers/Transferable"
import { deepStrictEqual } from "node:assert"
import { execFileSync } from "node:child_process"
import { Codec } from "../../src/internal/codec/codec.ts"
import { compareFresh, compareOn, compareWithSchema } from "./agreement.ts"
import { cross, nested, readerOf, written } from "./support.ts"

const expectAllTried = (counts, least) => {
  for (const count of Object.values(counts)) expect(count, JSON.stringify(counts)).toBeGreaterThan(least)
}

describe("a compiled Schema", () => {
  it("agrees with Schema on every value and error", () => expectAllTried(compareWithSchema(0, 500), 100))

  it("agrees with Schema where code generation is forbidden", () => {
    const program = `import(process.argv[1]).then((tests) => console.log(JSON.stringify(tests.compareWithSchema(500, 200))))`
    const flags = ["--disallow-code-generation-from-strings", "--eval", program, import.meta.resolve("./agreement.ts")]
    expectAllTried(JSON.parse(execFileSync(process.execPath, flags, { encoding: "utf8" })), 30)
  })

  const { Literal, Number, optionalKey, String, Struct, Union } = Schema
  const corners = {
    "members that overlap only when encoded": [Union([Schema.FiniteFromString, String]), "1"],
    "members that overlap once keys are dropped": [
      Union([Struct({ a: optionalKey(Number) }), Struct({ b: Number })]),
      { a: "", b: 1 }
    ],
    "Void in a Union": [Union([Schema.Void, Schema.Null]), null],
    "an optional field that decoding fills in": [
      Struct({
        a: optionalKey(Number).pipe(
          Schema.decode({ decode: SchemaGetter.withDefault(Effect.succeed(1)), encode: SchemaGetter.passthrough() })
        )
      }),
      {}
    ],
    "a filter on the encoded side of a Struct": [
      Schema.flip(Struct({ a: Schema.FiniteFromString }).check(Schema.makeFilter(({ a }) => a > 0))),
      { a: "-1" }
    ],
    "a literal 0 given -0": [Struct({ a: Literal(0) }), { a: -0 }],
    "a field that encoding omits": [
      Struct({ a: Number.pipe(Schema.withDecodingDefaultKey(Effect.succeed(1), { encodingStrategy: "omit" })) }),
      { a: 2 }
    ]
  }
  it.each(Object.keys(corners))("agrees with Schema on %s", (name) => {
    const [schema, value] = corners[name]
    compareOn(schema, [value], name)
  })

  it("agrees with Schema on bytes that are to be transferred", () => {
    const values = () => [Uint8Array.of(1, 2).subarray(1), Buffer.from("a"), Int8Array.of(1), { buffer: [] }, null]
    const lists = () => values().map((value) => [value, value])
    for (const [schema, make] of [
      [Transferable.Uint8Array, values],
      [Schema.Array(Transferable.Uint8Array), lists]
    ]) {
      const fresh = make().map((_, i) => () => make()[i])
      expect(compareFresh(schema, fresh, "bytes")).toEqual({ arrived: 2, unread: 0, unwritten: 3, compiled: 2 })
    }
  })

  it("reads transferred bytes whose Schema only the other side knows, as with a second copy of Effect", () => {
    const copy = Transferable.schema(Schema.Uint8Array, (bytes) => [bytes.buffer])
    for (const [from, to] of [
      [Transferable.Uint8Array, copy],
      [copy, Transferable.Uint8Array]
    ]) {
      const reader = readerOf(written(Uint8Array.of(1, 2), "threads", new Codec(from)))
      deepStrictEqual(new Codec(to).read(reader), Uint8Array.of(1, 2))
    }
  })

  it("sends no keys between threads and processes, and all of them to a store", () => {
    class Line extends Schema.TaggedClass()("Line", { keyOfClass: Schema.Int }) {}
    const Order = Schema.Struct({
      keyOfUnion: Schema.Array(Schema.Union([Line, Schema.TaggedStruct("Note", { keyOfMember: Schema.String })])),
      keyOfOptional: Schema.optional(Schema.Record(Schema.String, Schema.Struct({ keyOfDate: Schema.DateFromString }))),
      keyOfSelf: Schema.NullOr(Schema.suspend(() => Order))
    })
    const inner = { keyOfUnion: [new Line({ keyOfClass: 1 }), { _tag: "Note", keyOfMember: "" }], keyOfSelf: null }
    const order = { keyOfUnion: [], keyOfOptional: { a: { keyOfDate: new Date(0) } }, keyOfSelf: inner }
    for (const [destination, count] of Object.entries({ threads: 0, processes: 0, store: 8 })) {
      const { bytes, length } = written(order, destination, new Codec(Order))
      expect(Buffer.from(bytes.subarray(0, length)).toString().split("keyOf").length - 1).toBe(count)
      deepStrictEqual(cross(order, destination, new Codec(Order)), order)
    }
  })

  it("runs the filters of the side that reads, whose build may have stricter ones", () => {
    const [lax, strict] = [10, 5].map(
      (most) => new Codec(Schema.Struct({ n: Schema.Number.check(Schema.makeFilter((n) => n < most || "too many")) }))
    )
    const codec = { write: (writer, value) => lax.write(writer, value), read: (reader) => strict.read(reader) }
    expect(() => cross({ n: 7 }, "threads", codec)).toThrow(`too many\n  at ["n"]`)
  })

  it("takes 1,000 levels of a recursive Schema, and explains what the stack cannot hold", () => {
    const List = Schema.NullOr(Schema.Struct({ inner: Schema.suspend(() => List) }))
    const codec = new Codec(List)
    const cycle = {}
    cycle.inner = cycle
    for (const destination of ["threads", "store"]) {
      expect(JSON.stringify(cross(nested(1000), destination, codec))).toBe(JSON.stringify(nested(1000)))
      for (const value of [nested(200_000), cycle])
        expect(() => written(value, destination, codec)).toThrow("too deeply for a recursive Schema")
    }
  })
})
