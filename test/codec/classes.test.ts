import { describe, expect, it } from "@effect/vitest"
import { Cause, DateTime, Exit, Option, Schema, SchemaGetter } from "effect"
import { deepStrictEqual } from "node:assert"
import { Codec, codecOf, readExit } from "../../src/internal/codec/codec.ts"
import { sendExit } from "../../src/internal/codec/wireExit.ts"
import { Writer } from "../../src/internal/codec/writer.ts"
import { cross, destinations, randomFrom, readerOf, written } from "./support.ts"

const attempt = (action) => {
  try {
    return Option.some(action())
  } catch {
    return Option.none()
  }
}

/** Unlike the reference in `agreement.ts`, this shares no code with the codec. */
const bySchema = (schema, value) => Schema.decodeUnknownSync(schema)(Schema.encodeUnknownSync(schema)(value))

const through = (from, to, decode, encode) =>
  from.pipe(Schema.decodeTo(to, { decode: SchemaGetter.transform(decode), encode: SchemaGetter.transform(encode) }))

/** Unions of a family of classes, in each of the ways that a Schema can hold one, and of Structs that they also fit. */
const familyFrom = (seed: number) => {
  const { below, pick, some } = randomFrom(seed)
  const tag = () => (below(2) ? {} : { kind: Schema.tag(pick(["a", "b"])) })
  class Base extends Schema.Class("Base")({ n: Schema.Number, ...tag() }) {}
  class Wider extends Base.extend("Wider")({ text: Schema.String }) {}
  class Alike extends Base.extend("Alike")({}) {}
  class Other extends Schema.Class("Other")({ n: Schema.FiniteFromString, ...tag() }) {}
  class Namesake extends Schema.Class("Other")({ n: Schema.Number, text: Schema.String }) {}
  const classes = [Base, Wider, Alike, Other, Namesake]
  // A class's Schema makes instances of whichever class first asks for it.
  for (const each of classes) void each.ast
  class Undeclared extends Base {}
  const make = (Class, n = below(9)) => new Class({ n, text: "t" })
  const holders = [
    (Class) => Class,
    (Class) => Schema.toType(Class),
    (Class) => Schema.suspend(() => Class),
    (Class) => Class.check(Schema.makeFilter(({ n }) => n < 6)),
    (Class) =>
      through(
        Schema.String,
        Schema.toType(Class),
        (text) => make(Class, Number(text)),
        ({ n }) => `${n}`
      ),
    (Class) =>
      through(
        Schema.Struct({ kind: Schema.Literal("c"), m: Schema.Number }),
        Schema.toType(Class),
        ({ m }) => make(Class, m),
        ({ n }) => ({ kind: "c", m: n })
      ),
    (Class) => Schema.fromJsonString(Class),
    () => Schema.Struct({ n: Schema.Number, ...tag() }),
    () => pick([Schema.String, Schema.Null, Schema.FiniteFromString])
  ]
  const member = (depth) => (depth > 0 && below(6) === 0 ? union(depth - 1) : pick(holders)(pick(classes)))
  const union = (depth) => Schema.Union([member(depth), member(depth), ...some(1, () => member(depth))])
  const one = () => (below(6) ? make(pick([...classes, Undeclared])) : pick([{ n: 1, kind: "a" }, "1", 2, null]))
  return pick([
    () => [union(1), one],
    () => [Schema.Struct({ first: union(1), second: union(0) }), () => ({ first: one(), second: one() })],
    () => [Schema.Option(union(1)), () => Option.some(one())]
  ])()
}

describe.each(destinations)("on %s", (destination) => {
  it("a class arrives as its Schema gives it, or is refused", () => {
    const counts = { arrived: 0, refusedByBoth: 0, refusedByUs: 0 }
    for (let seed = 0; seed < 400; seed++) {
      const [schema, make] = familyFrom(seed)
      const codec = new Codec(schema)
      for (const value of Array.from({ length: 12 }, make)) {
        const [ours, expected] = [
          attempt(() => cross(value, destination, codec)),
          attempt(() => bySchema(schema, value))
        ]
        if (Option.isSome(ours)) deepStrictEqual({ seed, value: ours }, { seed, value: expected })
        counts[Option.isSome(ours) ? "arrived" : Option.isSome(expected) ? "refusedByUs" : "refusedByBoth"]++
      }
    }
    expect(Math.min(counts.arrived, counts.refusedByBoth), JSON.stringify(counts)).toBeGreaterThan(1000)
    expect(counts.refusedByUs).toBeLessThan(counts.arrived / 8)
  })

  it("a subclass keeps its class if the Schema has it, and is otherwise refused by name", () => {
    class Animal extends Schema.Class("Animal")({ name: Schema.String }) {}
    class Dog extends Animal.extend("Dog")({ breed: Schema.String }) {}
    const dog = new Dog({ name: "Rex", breed: "pug" })
    deepStrictEqual(cross(dog, destination, new Codec(Schema.toType(Schema.Union([Animal, Dog])))), dog)
    expect(() => written(dog, destination, new Codec(Schema.toType(Animal)))).toThrow("Dog would arrive as Animal")
    const link = new (class Link extends URL {})("file:///a")
    expect(() => written(link, destination, new Codec(Schema.URL))).toThrow("Link would arrive as URL")
  })

  it("an instance from a second copy of its module is taken for the Schema's own", () => {
    const [Own, Copy] = [1, 2].map(() => class Point extends Schema.Class("Point")({ x: Schema.Number }) {})
    deepStrictEqual(cross(new Copy({ x: 1 }), destination, new Codec(Schema.toType(Own))), new Own({ x: 1 }))
  })

  const failWith = (error, schema) => {
    const codec = codecOf({ name: "task", payload: Schema.Void, success: Schema.Void, error: schema })
    const writer = new Writer(destination)
    const frame = { begin: (limit) => writer.begin(0, limit), send: () => readerOf(writer) }
    return Cause.squash(readExit(sendExit(Exit.fail(error), codec, Infinity, frame), codec, false, (why) => why).cause)
  }

  it("an error keeps fields of any name and size", () => {
    const names = ["stack", "cause", "message", "name", "toString", "toJSON", "constructor", "~note", "0", "code"]
    const fields = [
      [Schema.String, ""],
      [Schema.String, "long ".repeat(80_000)],
      [Schema.Array(Schema.Number), Array.from({ length: 20_000 }, (_, i) => i)],
      [Schema.Option(Schema.BigInt), Option.some(1n)],
      [
        through(
          Schema.Null,
          Schema.Unknown,
          () => undefined,
          () => null
        ),
        "kept from the caller"
      ]
    ]
    for (const name of names) {
      for (const [index, [schema, value]] of fields.entries()) {
        class Failed extends Schema.TaggedError()("Failed", { [name]: schema }) {}
        const error = new Failed({ [name]: value })
        const arrived = failWith(error, Failed)
        expect(arrived, name).toBeInstanceOf(Failed)
        // The constructor takes the stack anew, so that an error with none of its own has a different one each time.
        if (name !== "stack" || index < 4)
          deepStrictEqual(arrived[name], bySchema(Failed, error)[name], `${name} ${index}`)
        if (index > 2) continue
        for (const Class of [RangeError, class extends RangeError {}]) {
          const plain = Object.assign(new Class("plain"), { [name]: value })
          deepStrictEqual(failWith(plain, Schema.ErrorInstance())[name], value, `${name} ${index} of a plain error`)
        }
      }
    }
  })

  it("an error with no message arrives with none", () => {
    for (const error of [new Error(), new Error(""), new (class extends TypeError {})()]) {
      const arrived = failWith(error, Schema.ErrorInstance())
      expect([arrived.message, Object.hasOwn(arrived, "message")]).toEqual(["", Object.hasOwn(error, "message")])
    }
  })

  it("Effect's network addresses arrive, although their Schemas do not say how to take them apart", () => {
    const samples = [
      [Schema.MacAddressFromString, "02:00:00:00:00:01", Schema.MacAddress],
      [Schema.IpAddressFromString, "192.0.2.1", Schema.IpAddress, Schema.Ipv4Address],
      [Schema.IpAddressFromString, "2001:db8::1", Schema.IpAddress, Schema.Ipv6Address],
      [Schema.IpAddressFromString, "127.0.0.1", Schema.IpLoopbackAddress],
      [Schema.IpInterfaceFromString, "192.0.2.1/24", Schema.IpInterface, Schema.Ipv4Interface],
      [Schema.IpNetworkFromString, "2001:db8::/32", Schema.IpNetwork, Schema.Ipv6Network],
      [Schema.InetAddressFromString, "192.0.2.1:80", Schema.InetAddress, Schema.InetAddressV4, Schema.SocketAddress],
      [Schema.InetAddressFromString, "[fe80::1%3]:80", Schema.InetAddressV6],
      [Schema.UnixPathAddressFromString, "/run/a.sock", Schema.UnixPathAddress, Schema.SocketAddress],
      [Schema.HostPortFromString, "example.com:80", Schema.HostPort]
    ]
    for (const [parser, text, ...schemas] of samples) {
      const address = Schema.decodeSync(parser)(text)
      for (const schema of schemas) deepStrictEqual(cross(address, destination, new Codec(schema)), address, text)
    }
  })

  it("a zoned date from before the days of time zones keeps its instant and its zone", () => {
    for (const timeZone of ["Europe/Amsterdam", "Asia/Kolkata", "Africa/Monrovia", 3_600_000]) {
      for (const instant of ["1900-01-01T00:00:00.001Z", "0001-06-01T00:00:00Z", "2020-01-01T00:00:00Z"]) {
        const date = DateTime.makeZonedUnsafe(instant, { timeZone })
        const { epochMilliseconds, zone } = cross(date, destination, new Codec(Schema.DateTimeZoned))
        expect([epochMilliseconds, zone.id ?? zone.offset]).toEqual([date.epochMilliseconds, date.zone.id ?? timeZone])
      }
    }
  })
})
