import { describe, expect, it } from "@effect/vitest"
import { Data, Schema } from "effect"
import { deepStrictEqual, fail } from "node:assert"
import { statSync } from "node:fs"
import { Codec } from "../../src/internal/codec/codec.ts"
import { cloning } from "../../src/internal/codec/format.ts"
import { cross, destinations, nested, randomFrom, written } from "./support.ts"
import { valueFrom } from "./values.ts"

const cloned = { write: (writer, value) => writer.value(value, cloning), read: (reader) => reader.value() }
const unknown = new Codec(Schema.Unknown)

class Shape {
  sides = 3
  area() {}
}

function Dictionary() {}
Dictionary.prototype = Object.create(null)

/** Instances of every kind, with sharing and cycles, and now and then a part that `postMessage` refuses. */
const instanceFrom = (seed: number) => {
  const { below, pick, some } = randomFrom(seed)
  const objects = []
  const filled = (object, depth) => {
    objects.push(object)
    some(3, () => (object[pick(["a", "b", "0", Symbol("own")])] = any(depth)))
    return object
  }
  const branches = [
    (depth) => filled(pick([{}, new Shape(), new Dictionary(), new (class {})()]), depth),
    (depth) => filled(Object.assign(Object.create({ inherited: 1 }), { own: 1 }), depth),
    (depth) => class extends Array {}.from(some(3, () => any(depth))),
    (depth) => new (class extends Map {})(some(2, () => [any(depth), any(depth)])),
    (depth) => new (class extends Set {})(some(2, () => any(depth)))
  ]
  const leaves = [
    () => pick([1, "a", null, 2n]),
    () => pick(objects),
    () =>
      pick([new (class extends Date {})(5), new (class extends RegExp {})("a"), new (class extends Int8Array {})(2)]),
    () => (below(4) ? 0 : pick([() => {}, Symbol("own"), new WeakMap(), Promise.resolve()]))
  ]
  const any = (depth) => (depth > 0 && below(4) > 0 ? pick(branches)(depth - 1) : pick(leaves)())
  return any(4)
}

describe.each(destinations)("on %s", (destination) => {
  it("a plain module's value arrives as the structured clone gives it, and is refused where that is", () => {
    let refused = 0
    for (let seed = 0; seed < 600; seed++) {
      const value = instanceFrom(seed)
      let expected
      try {
        expected = structuredClone(value)
      } catch {
        expect(() => written(value, destination, cloned), `seed ${seed}`).toThrow("cannot be sent")
        refused++
        continue
      }
      deepStrictEqual(cross(value, destination, cloned), expected, `seed ${seed}`)
    }
    expect([refused > 30, refused < 300]).toEqual([true, true])
  })

  it("the runtime's own data arrives as its fields, and a Buffer as a Buffer", () => {
    for (const value of [process.env, statSync(import.meta.dirname), process.versions])
      deepStrictEqual(cross(value, destination, cloned), structuredClone(value))
    const holder = Object.assign(new Shape(), { bytes: Buffer.from("a") })
    deepStrictEqual(cross(holder, destination, cloned), { sides: 3, bytes: Buffer.from("a") })
  })

  it("an error of any class arrives with all of it that can be sent", () => {
    class HttpError extends TypeError {
      name = "HttpError"
      response = { status: 404, url: new URL("file:///a"), retry() {}, shape: new Shape(), steps: [1, () => {}] }
      toJSON = () => "other"
      self = this
    }
    const error = new HttpError("gone", { cause: new DOMException("stop", "AbortError") })
    Object.defineProperty(error, "lazy", { enumerable: true, get: fail })
    const [arrived, shape] = cross([error, error.response.shape], destination, cloned)
    expect([arrived instanceof TypeError, arrived.name, arrived.message, arrived.stack]).toEqual([
      true,
      "HttpError",
      "gone",
      error.stack
    ])
    expect([arrived.cause instanceof Error, arrived.cause.name, arrived.cause.message]).toEqual([
      true,
      "AbortError",
      "stop"
    ])
    deepStrictEqual(arrived.response, { status: 404, url: undefined, shape: { sides: 3 }, steps: [1, undefined] })
    expect([Object.keys(arrived), arrived.self === arrived, arrived.response.shape === shape]).toEqual([
      ["name", "response", "self"],
      true,
      true
    ])
  })

  it("an error's field arrives whole if it can, and whatever it holds the error arrives", () => {
    for (let seed = 0; seed < 300; seed++) {
      const whole = valueFrom(seed, destination === "store" ? "version1" : "local")
      const any = destination === "store" ? instanceFrom(seed) : valueFrom(seed, "any")
      const arrived = cross(Object.assign(new Error(), { any, whole }), destination, cloned)
      deepStrictEqual(arrived.whole, whole, `seed ${seed}`)
    }
  })

  it("what the structured clone leaves behind is no reason to refuse", () => {
    const [kept, hook] = [Symbol.for("kept"), Symbol.for("nodejs.util.inspect.custom")]
    const value = { a: 1, [kept]: 2, [hook]() {}, map: Object.assign(new Map([[1, 2]]), { onMiss() {} }) }
    deepStrictEqual(cross(value, destination, cloned), { a: 1, map: new Map([[1, 2]]), [kept]: 2 })
  })

  it("an error that is too large is refused, not cut", () => {
    const error = Object.assign(new Error(), { body: "x".repeat(10_000) })
    expect(() => written(error, destination, cloned, 8000)).toThrow("maxMessageSize")
  })

  it("Schema.Unknown takes errors and objects that are only data, and no other instance", () => {
    class Node {
      type = "Program"
    }
    class Missing extends Data.TaggedError("Missing") {}
    const query = Object.assign(new Dictionary(), { width: "3" })
    deepStrictEqual(cross([new Node(), query], destination, unknown), [{ type: "Program" }, { width: "3" }])
    deepStrictEqual(cross(process.env, destination, unknown), { ...process.env })
    expect(cross(new Missing({ path: "a" }), destination, unknown)).toMatchObject({ _tag: "Missing", path: "a" })
    for (const value of [new Shape(), Object.create({ a: 1 }), new Missing({ shape: new Shape() })])
      expect(() => written(value, destination, unknown)).toThrow("without a Schema")
    for (const Class of [Node, Missing])
      expect(() => written(new Class(), destination, new Codec(Schema.instanceOf(Class)))).toThrow("without a Schema")
  })
})

describe("a refusal", () => {
  const refusalOf = (value, codec = cloned, destination = "threads") => {
    try {
      return written(value, destination, codec)
    } catch (problem) {
      return problem.message
    }
  }

  it("says where the part is, what it is, and what to do", () => {
    const { port1: port } = new MessageChannel()
    expect(refusalOf({ files: [{ "source map": new URL("file:///a") }] })).toMatch(
      /^at files\[0\]\["source map"\], an instance of URL, which has no fields.* as text/
    )
    expect(refusalOf([new Map([["a", new Set([1, () => {}])]])])).toMatch(
      /^at \[0\].get\("a"\).values\(\)\[1\], a function/
    )
    expect(refusalOf({ later: Promise.resolve() })).toMatch(/^at later, a Promise .* Await it/)
    expect(refusalOf({ port })).toMatch(/^at port, .*MessagePort.* transfer\(/)
    expect(refusalOf({ port }, unknown)).toContain("a Schema of Transferable")
    expect(refusalOf({ port }, cloned, "processes")).toContain("needs Workers.threads")
    expect(refusalOf({ a: [new Shape()] }, new Codec(Schema.Struct({ a: Schema.Array(Schema.Unknown) })))).toMatch(
      /^at a\[0\], without a Schema that can encode it, an instance of Shape/
    )
    port.close()
  })

  it("stays short however deep the part lies", () => {
    const value = nested(5000, (inner) => ({ inner: inner ?? (() => {}) }))
    expect(refusalOf(value)).toMatch(/^at (inner\.){5}inner…(\.inner){6}, a function/)
  })
})
