import { describe, expect, it } from "@effect/vitest"
import { Schema } from "effect"
import { buildSync } from "esbuild"
import { fingerprintOf, fingerprintOfSchema } from "../../src/internal/codec/fingerprint.ts"
import { schemas } from "../fixtures/schemas.ts"

const { Array, Literal, Number, optionalKey, String, Struct, suspend, Union } = Schema

const chain = (links, last) => (links === 0 ? last : Struct({ next: suspend(() => chain(links - 1, last)) }))
const tree = (leaf) => Struct({ leaf, left: suspend(() => tree(leaf)), right: suspend(() => tree(leaf)) })

const variants = () => [
  ...[Struct({ a: String, b: String }), Struct({ b: String, a: String }), Struct({ a: String, c: String })],
  ...[Struct({ a: String, b: optionalKey(String) }), Struct({ a: String, b: Number }), Struct({ a: String })],
  ...[Literal(1), Literal("1"), Literal(1n), Union([String, Number]), Union([Number, String])],
  ...[Union([String, Number], { mode: "oneOf" }), Array(String), Schema.Tuple([String]), Schema.Record(String, String)],
  ...[Number, Schema.Int, Schema.FiniteFromString, Number.check(Schema.isGreaterThan(1))],
  ...[true, false].map((takesNull) => Schema.NullOr(Schema.declare(() => takesNull))),
  ...[Schema.Date, Schema.URL, Schema.Option(String), Schema.Option(Number)],
  ...[String, Number].flatMap((leaf) => [chain(50, leaf), tree(leaf), Schema.Class("A")({ leaf })])
]

describe("a fingerprint", () => {
  it("differs between Schemas that differ, however far down, and is the same for one made twice", () => {
    const prints = variants().map(fingerprintOfSchema)
    expect(new Set(prints).size).toBe(prints.length)
    expect(variants().map(fingerprintOfSchema)).toEqual(prints)
    const task = { payload: String, success: String, error: String }
    const tasks = [task, ...Object.keys(task).map((part) => ({ ...task, [part]: Number }))]
    expect(new Set(tasks.map(fingerprintOf)).size).toBe(4)
  })

  it("ignores descriptions, the arguments of filters, and which nodes are shared", () => {
    let now = 0
    const point = () => Struct({ x: Number.check(Schema.isLessThan(now++)) })
    const shared = point().annotate({ description: "a point" })
    expect(fingerprintOfSchema(Struct({ a: shared, b: shared }))).toBe(
      fingerprintOfSchema(Struct({ a: point(), b: point() }))
    )
  })

  it("is the same in a minified bundle", () => {
    const contents = `
      import { fingerprintOfSchema } from "../../src/internal/codec/fingerprint.ts"
      import { schemas } from "../fixtures/schemas.ts"
      export const prints = Object.values(schemas).map(fingerprintOfSchema)`
    const { outputFiles } = buildSync({
      stdin: { contents, resolveDir: import.meta.dirname },
      define: { "import.meta.url": JSON.stringify(import.meta.url) },
      ...{ bundle: true, minify: true, write: false, platform: "node", format: "cjs" }
    })
    const module = {}
    new Function("module", "require", outputFiles[0].text)(module, process.getBuiltinModule)
    expect(module.exports.prints).toEqual(Object.values(schemas).map(fingerprintOfSchema))
  })
})
