import { Duration, Effect, Option, Schema, SchemaGetter } from "effect"
import { randomFrom } from "./support.ts"

/** Keys that would break generated code, or that every object seems to have. */
const keys = [
  "a",
  "b",
  "c",
  "_tag",
  "0",
  "",
  "__proto__",
  "toString",
  "a b",
  `"]; throw 1; //`,
  "${a}\n\\",
  Symbol.for("s")
]
const strays = [undefined, null, 0, -0, 1.5, NaN, "", "a", "1", true, 1n, [], [1], {}, { a: 1 }, new Date(0), () => {}]

const put = (object, key, value) =>
  Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true })

/** A Schema, and a maker of values of which most fit it and the others nearly do. */
export const schemaFrom = (seed: number) => {
  const { below, pick, some } = randomFrom(seed)
  const of = (schema, ...values) => ({ schema, make: () => pick(values) })
  const sometimesStray = ({ make, schema }) => ({ schema, make: () => (below(25) === 0 ? pick(strays) : make()) })
  const literal = (value = pick(["a", "b", 0, 1, true, 1n])) => of(Schema.Literal(value), value)
  const cycle = { self: [] }
  cycle.self.push(cycle)
  const leaves = [
    literal,
    () => of(Schema.String, "", "a", "é😀\ud800", "long ".repeat(300)),
    () => of(Schema.Number, 0, -0, 7, 0.5, NaN, 2 ** 40),
    () => of(Schema.Boolean, true, false),
    () => of(Schema.BigInt, 0n, -(2n ** 70n)),
    () =>
      pick([
        of(Schema.Null, null),
        of(Schema.Undefined, undefined),
        of(Schema.Void, undefined, 1),
        of(Schema.Never, 1)
      ]),
    () =>
      pick([
        of(Schema.Unknown, cycle, 1, new Map([[1, cycle]])),
        of(Schema.Struct({}), 1, {}),
        of(Schema.ObjectKeyword, [])
      ]),
    () =>
      pick([
        of(Schema.Int, 1, 2, 3, 0.5),
        of(Schema.NonEmptyString, "a", "b", ""),
        of(Schema.Number.check(Schema.isInt32()), 1, 2 ** 31)
      ]),
    () =>
      pick([
        of(Schema.Date, new Date(1)),
        of(Schema.Uint8Array, Uint8Array.of(1)),
        of(Schema.Duration, Duration.millis(1))
      ]),
    () => pick([of(Schema.FiniteFromString, 1, 2), of(Schema.DateFromString, new Date(1)), of(Schema.Trim, "a")]),
    () => pick([of(Schema.Enum({ A: "a", B: 1 }), "a", 1), of(Schema.TemplateLiteral(["a", Schema.Number]), "a1")]),
    () =>
      of(
        Schema.declare((value) => value === null || value === "a"),
        null,
        "a"
      ),
    () => of(Schema.Literal("a").pipe(Schema.catchDecoding(() => Effect.succeedSome("a"))), "a"),
    // What it encodes does not always decode, so that reading fails.
    () =>
      of(
        Schema.Number.pipe(
          Schema.decodeTo(Schema.Int, {
            encode: SchemaGetter.transform((n) => n / 2),
            decode: SchemaGetter.passthrough()
          })
        ),
        2,
        4,
        1
      )
  ]
  const field = (depth) => {
    const { make, schema } = any(depth)
    const wrap = pick([
      ...[undefined, undefined, undefined, undefined, Schema.optionalKey, Schema.optional],
      (schema) =>
        below(3) === 0 ? Schema.withDecodingDefaultKey(Effect.succeed(1))(schema) : Schema.optionalKey(schema)
    ])
    return { make, schema: wrap?.(schema) ?? schema, mayLack: wrap !== undefined }
  }
  const struct = (depth, tag?) => {
    const fields = new Map([[pick(keys), field(depth)], ...some(3, () => [pick(keys), field(depth)])])
    if (tag !== undefined) fields.set("_tag", literal(tag))
    const make = () => {
      const value = below(5) === 0 ? { extra: 1 } : {}
      for (const [key, { make, mayLack }] of fields) if (below(mayLack ? 3 : 40) > 0) put(value, key, make())
      return below(10) === 0 ? Object.create(value) : value
    }
    return { make, schema: Schema.Struct([...fields].reduce((all, [key, { schema }]) => put(all, key, schema), {})) }
  }
  const instance = (depth, tag?) => {
    const { make, schema } = struct(depth, tag)
    class Made extends Schema.Class(`Made${below(1e9)}`)(schema) {}
    return { schema: Made, make: () => Object.setPrototypeOf(make(), Made.prototype) }
  }
  const union = (members) => ({
    schema: Schema.Union(
      members.map(({ schema }) => schema),
      { mode: pick(["anyOf", "anyOf", "oneOf"]) }
    ),
    make: () => pick(members).make()
  })
  const around = (wrap, fill) => (depth) => {
    const { make, schema } = any(depth)
    return { schema: wrap(schema), make: () => fill(make) }
  }
  const branches = [
    struct,
    struct,
    instance,
    around(Schema.Array, (make) => some(3, make)),
    around(Schema.NonEmptyArray, (make) => some(3, make)),
    around(
      (item) => Schema.Array(item).check(Schema.isMaxLength(2)),
      (make) => Object.assign(some(2, make), below(9) ? {} : { 2: make() })
    ),
    around(
      (item) => Schema.Tuple([item, pick([item, Schema.optionalKey(item)])]),
      (make) => [make(), ...some(2, make)]
    ),
    around(
      (item) => Schema.TupleWithRest(Schema.Tuple([]), [item, Schema.Number]),
      (make) => [...some(2, make), 1]
    ),
    around(
      (item) => Schema.Record(pick([Schema.String, Schema.NonEmptyString]), item),
      (make) => some(3, make).reduce((all, item) => put(all, pick(keys), item), {})
    ),
    around(Schema.Option, (make) => (below(3) ? Option.some(make()) : Option.none())),
    around(Schema.NullOr, (make) => (below(3) ? make() : null)),
    (depth) => union([any(depth), ...some(2, () => any(depth))]),
    (depth) => union([struct(depth), struct(depth)]),
    (depth) => union([1, 2, 3].map(() => pick([struct, instance])(depth, pick(["A", "B", "C", "D", "E"])))),
    (depth) => {
      const { make, schema } = struct(depth)
      // It sees the keys that a Struct drops only when it encodes.
      return { make, schema: schema.check(Schema.makeFilter((value) => Object.keys(value).length !== 2)) }
    },
    (depth) => {
      const item = any(depth)
      const schema = Schema.Struct({ item: item.schema, next: Schema.NullOr(Schema.suspend(() => schema)) })
      const make = () => ({ item: item.make(), next: below(2) ? make() : null })
      return { schema, make }
    }
  ]
  const any = (depth) => sometimesStray(depth > 0 && below(4) > 0 ? pick(branches)(depth - 1) : pick(leaves)())
  return any(1 + below(3))
}
