import { describe, expect, it } from "@effect/vitest"
import { Cause, Context, Data, Exit, Option, Redactable, Redacted, Schema } from "effect"
import { Headers, HttpClientRequest } from "effect/http"
import { deepStrictEqual } from "node:assert"
import { inspect } from "node:util"
import { runInNewContext } from "node:vm"
import { codecOf, readExit } from "../../src/internal/codec/codec.ts"
import { sendExit } from "../../src/internal/codec/wireExit.ts"
import { snapshot } from "../../src/internal/codec/snapshot.ts"
import { Writer } from "../../src/internal/codec/writer.ts"
import { cross, nested, readerOf } from "./support.ts"

const sent = (value, context = Context.empty()) => cross(snapshot(value, context), "store")
const printed = (value) => inspect(value, { depth: null, showHidden: true, maxStringLength: null })
const fail = () => {
  throw new Error("hunter2")
}
const revoked = () => {
  const { proxy, revoke } = Proxy.revocable({}, {})
  revoke()
  return proxy
}

describe("a snapshot", () => {
  it("keeps ordinary data as it is", () => {
    const shared = { n: 1n }
    const value = [shared, shared, new Date(1), /a/g, new Map([[1, new Set([-0])]]), Buffer.from("a"), undefined]
    deepStrictEqual(sent(value), value)
    expect(sent([Option.some(1), new URL("file:///a"), Symbol("own"), fail])).toEqual([
      Option.some(1).toJSON(),
      "file:///a",
      "Symbol(own)",
      "[Function: fail]"
    ])
  })

  it("keeps an error's kind, name, message, stack, cause and fields, from any realm", () => {
    const thrown = runInNewContext(`
      class Missing extends RangeError { name = "Missing"; code = 4 }
      new Missing("gone", { cause: new AggregateError([1], "all") })`)
    const copy = sent(thrown)
    expect(copy).toBeInstanceOf(RangeError)
    expect(copy).toMatchObject({ name: "Missing", message: "gone", code: 4, stack: thrown.stack })
    expect([copy.cause instanceof AggregateError, copy.cause.errors]).toEqual([true, [1]])
    class Tagged extends Data.TaggedError("Tagged") {}
    expect(sent(new Tagged({ path: "a", cause: 1 }))).toMatchObject({
      name: "Tagged",
      _tag: "Tagged",
      path: "a",
      cause: 1
    })
    expect(sent(new DOMException("stop", "AbortError"))).toMatchObject({ name: "AbortError", message: "stop" })
  })

  const holding = (key, hide, base = {}) => Object.assign(base, { password: "hunter2", [key]: hide })
  const secrets = {
    Redacted: Redacted.make("hunter2"),
    Headers: Headers.fromInput({ authorization: "hunter2" }),
    "a request": HttpClientRequest.bearerToken(HttpClientRequest.get("/"), "hunter2"),
    "a Redactable whose toJSON tells": holding(Redactable.symbolRedactable, () => "*", { toJSON: () => "hunter2" }),
    "a Redactable error": holding(Redactable.symbolRedactable, () => "*", new Error("hunter2")),
    "a Redactable array": holding(Redactable.symbolRedactable, () => "*", ["hunter2"]),
    "a Redactable that throws": holding(Redactable.symbolRedactable, fail),
    "toJSON on an object": holding("toJSON", () => ({})),
    "toJSON on a Map": holding("toJSON", () => "*", new Map([[1, "hunter2"]])),
    "toJSON on an error": holding("toJSON", () => ({}), new Error()),
    "toJSON that throws": holding("toJSON", fail),
    "a custom inspect": holding(inspect.custom, () => "*"),
    toString: holding("toString", () => "*"),
    "a property that is not enumerable": Object.defineProperty({}, "password", { value: "hunter2" })
  }
  it.each(Object.keys(secrets))("hides what is hidden by %s, wherever it is", (name) => {
    const secret = secrets[name]
    const places = [secret, { secret }, new Map([[secret, new Set([secret])]]), new Error("", { cause: secret })]
    for (const place of [...places, Option.some([secret])]) expect(printed(sent(place))).not.toContain("hunter2")
  })

  it("redacts by the context that it is given", () => {
    const headers = Headers.fromInput({ "x-own": "hunter2", accept: "all" })
    const context = Context.make(Headers.CurrentRedactedNames, ["x-own"])
    expect(sent(headers, context)).toEqual({ "x-own": "<redacted>", accept: "all" })
  })

  const endless = () => ({ toJSON: () => [endless(), endless()] })
  const cyclic = { toJSON: () => ({ again: [cyclic] }) }
  const detached = new Uint8Array(8)
  detached.buffer.transfer()
  const harmful = {
    deep: () => nested(100_000),
    "a deep chain of causes": () => nested(3000, (cause) => new Error("x".repeat(999), { cause })),
    "doubling at each level": () => nested(100, (inner) => [inner, inner]),
    "errors within errors": () => nested(100, (cause) => Object.assign(new Error(), { name: cause, cause })),
    "without end": endless,
    cyclic: () => cyclic,
    long: () => Array(100).fill("é".repeat(5_000_000)),
    "a long key": () => ({ ["k".repeat(5_000_000)]: 1 }),
    wide: () => Object.fromEntries(Array.from({ length: 50_000 }, (_, i) => [i, i])),
    sparse: () => Object.assign([], { length: 2 ** 32 - 1 }),
    bytes: () => [new Uint8Array(5_000_000), detached, new SharedArrayBuffer(8)],
    "a huge integer": () => 1n << 50_000_000n,
    "a revoked Proxy": revoked,
    "a Proxy that throws": () => new Proxy({}, new Proxy({}, { get: () => fail })),
    "an error of getters": () => Object.defineProperties(new Error(), { stack: { get: fail }, cause: { get: fail } }),
    impostors: () => [Map, Date, RegExp, Uint8Array, Number, Array].map((type) => Object.create(type.prototype))
  }
  it.each(Object.keys(harmful))("is small and can be written when the value is %s", (name) => {
    expect(new Writer("store").begin(0).value(snapshot(harmful[name]())).size).toBeLessThan(600_000)
  })

  it("says where it was shortened, and spares the rest", () => {
    const value = { text: "x".repeat(1_000_000), list: Array(1_000_000).fill(0) }
    const copy = sent(Object.defineProperty({ first: 1, bad: 0, self: 0, ...value }, "bad", { get: fail }))
    expect(copy).toMatchObject({
      first: 1,
      bad: "[Unreadable]",
      text: expect.stringMatching(/x… \d+ more characters$/)
    })
    expect(copy.list.at(-1)).toBe(`… ${1_000_001 - copy.list.length} more`)
    expect(sent(cyclic)).toEqual({ again: ["[Circular]"] })
  })

  it.each(Object.keys(harmful))("does not change how a task ends, under a small limit, when it is %s", (name) => {
    class Failed extends Schema.TaggedError()("Failed", {}) {}
    const codec = codecOf({ name: "task", payload: Schema.Void, success: Schema.Void, error: Failed })
    const value = harmful[name]()
    const reasons = [Cause.makeFailReason(Object.assign(new Failed(), { cause: value })), Cause.makeDieReason(value)]
    for (const reason of reasons) {
      const writer = new Writer("store")
      const frame = { begin: (limit) => writer.begin(0, limit), send: () => readerOf(writer) }
      const exit = readExit(
        sendExit(Exit.failCause(Cause.fromReasons([reason])), codec, 100, frame),
        codec,
        false,
        fail
      )
      expect(exit.cause.reasons.map(({ _tag, error }) => [_tag, error?._tag])).toEqual([
        [reason._tag, reason.error?._tag]
      ])
    }
  })
})
