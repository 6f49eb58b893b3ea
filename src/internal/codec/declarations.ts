/**
 * Classes such as `Option` and `Duration` are still instances after `Schema.encode`. Their Schemas say
 * how to take them apart, so this finds those Schemas.
 */
import type { BigDecimal } from "effect/BigDecimal"
import type * as DateTime from "effect/DateTime"
import * as Equal from "effect/Equal"
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import { addressSchemas } from "./addresses.ts"
import { cloning, type Declarations } from "./format.ts"
import { baseKindOf, blankError, classNameOf } from "./kinds.ts"
import { type AnySchema, schemaOf } from "./parse.ts"
import { storedNames } from "./storedNames.ts"
import { cannotBeStored, UnsendableError } from "./unsendable.ts"

interface Declared {
  readonly name: string
  /** Which of Effect's own Schemas it is, if any. */
  readonly id: unknown
  readonly accepts: (value: unknown) => boolean
  readonly encode: (value: unknown) => unknown
  readonly decode: (parts: unknown) => unknown
  /** What the instances that have each prototype arrive as. */
  readonly arrivals: WeakMap<object, object>
}

const Id = {
  Error: "effect/schema/Error",
  BigDecimal: "effect/schema/BigDecimal",
  Redacted: "effect/schema/Redacted",
  Zoned: "effect/schema/DateTimeZoned"
}

/** The name of a `Redacted` whose label no Schema has. Format version 1 does not know it. */
const labelled = "~Redacted"

/** A `Schema.suspend` may make a new Schema each time, without end. */
const mostNodes = 10_000

/** Effect's own filters and declarations say which they are. */
export const representationId = ({ annotations }: SchemaAST.AST | SchemaAST.Check<never>): unknown =>
  (annotations?.representation as { readonly id?: unknown } | undefined)?.id

const linkOf = (ast: SchemaAST.Declaration): SchemaAST.Link | undefined => {
  const toLink = ast.annotations?.toCodec ?? ast.annotations?.toCodecJson
  return Predicate.isFunction(toLink) ? toLink(ast.typeParameters.map(schemaOf)) : undefined
}

/** A `Schema.Class` has a name, and is encoded as nothing but its one parameter, its fields. */
export const isClass = (ast: SchemaAST.AST): boolean =>
  SchemaAST.isDeclaration(ast) &&
  ast.annotations?.identifier !== undefined &&
  ast.annotations.toCodec !== undefined &&
  ast.typeParameters.length === 1 &&
  SchemaAST.isObjects(ast.typeParameters[0]) &&
  linkOf(ast)?.to === ast.typeParameters[0]

/**
 * The contents of a container are already encoded and checked, so it is opened for any contents: one
 * `Option` serves all, and none strips a field that another has. A class needs its own fields.
 */
const opened = (ast: SchemaAST.Declaration): SchemaAST.Declaration => {
  const parameters = isClass(ast) ? ast.typeParameters : ast.typeParameters.map(() => Schema.Unknown.ast)
  return new SchemaAST.Declaration(parameters, ast.run, ast.annotations)
}

const childrenOf = (ast: SchemaAST.AST): ReadonlyArray<SchemaAST.AST> => {
  switch (ast._tag) {
    case "Declaration":
      return ast.typeParameters
    case "Arrays":
      return [...ast.elements, ...ast.rest]
    case "Objects":
      return [...ast.propertySignatures, ...ast.indexSignatures].map(({ type }) => type)
    case "Union":
      return ast.types
    case "Suspend":
      return [ast.thunk()]
    default:
      return []
  }
}

/** Effect's own text would make 1.5 of 1.50. Its parser keeps the scale of this one. */
const withScale = (decimal: unknown): string => `${(decimal as BigDecimal).value}e${-(decimal as BigDecimal).scale}`

/** Effect's own text rounds the offset of a zone to minutes. Its parser also takes the instant in UTC. */
const withInstant = ({ epochMilliseconds, zone }: DateTime.Zoned): string | undefined =>
  zone._tag === "Named" ? `${new Date(epochMilliseconds).toISOString()}[${zone.id}]` : undefined

/** `isForJson` says that its parts are a text for people, which may round. */
const declare = (name: string, codec: AnySchema, isForJson: boolean): Declared => {
  const [encode, decode] = [Schema.encodeUnknownSync(codec), Schema.decodeUnknownSync(codec)]
  const id = representationId(codec.ast)
  const encodeExactly = (value: unknown): unknown => {
    const isExact = (parts: unknown): boolean => !Equal.isEqual(value) || Equal.equals(decode(parts), value)
    const parts = encode(value)
    if (isExact(parts)) return parts
    const longhand = id === Id.Zoned ? withInstant(value as DateTime.Zoned) : undefined
    if (longhand !== undefined && isExact(longhand)) return longhand
    throw new TypeError(`the Schema of this ${name} would change it on the way`)
  }
  const exact = id === Id.BigDecimal ? withScale : isForJson ? encodeExactly : encode
  return { name, id, accepts: Schema.is(codec), encode: exact, decode, arrivals: new WeakMap() }
}

interface Discovered {
  readonly found: ReadonlyMap<string, Declared>
  /** By the names that they have without `storedNames`, as releases before that table wrote them. */
  readonly byWording: ReadonlyMap<string, Declared>
  /** The guards of the declarations that do not say how to take a value apart. */
  readonly opaque: ReadonlyArray<(value: unknown) => boolean>
}

/** The first of the candidates that is a string, numbered if the Schema declares it more than once. */
const freeName = (taken: ReadonlyMap<string, unknown>, ...candidates: Array<unknown>): string => {
  const base = candidates.find(Predicate.isString) ?? "class"
  let name = base
  for (let count = 2; taken.has(name); count++) name = `${base}#${count}`
  return name
}

/** A name that no declaration has may have been reworded, unless it is fixed. Then the parts decide, if only one fits. */
const decodeByParts = (all: Iterable<Declared>, name: string, parts: unknown): unknown => {
  const fitting = [...all].flatMap(({ decode, id }) => {
    try {
      return storedNames.has(id) ? [] : [decode(parts)]
    } catch {
      return []
    }
  })
  if (fitting.length !== 1) throw new TypeError(`the Schema does not declare ${name}`)
  return fitting[0]
}

/** Names are stored in BullMQ jobs. */
const discover = (schema: AnySchema): Discovered => {
  const found = new Map<string, Declared>()
  const byWording = new Map<string, Declared>()
  const nodes = new Set([SchemaAST.toEncoded(schema.ast)])
  const opaque: Array<(value: unknown) => boolean> = []
  for (const node of nodes) {
    if (nodes.size < mostNodes) for (const child of childrenOf(node)) nodes.add(child)
    if (!SchemaAST.isDeclaration(node)) continue
    const ast = opened(node)
    const link = linkOf(ast)
    if (link === undefined) opaque.push(Schema.is(schemaOf(ast)))
    if (link === undefined || link.transformation._tag !== "Transformation") continue
    if (nodes.size < mostNodes) nodes.add(SchemaAST.toEncoded(link.to))
    const codec = schemaOf(SchemaAST.decodeTo(link.to, ast, link.transformation))
    const { expected, identifier } = ast.annotations ?? {}
    const name = freeName(found, identifier, storedNames.get(representationId(ast)), expected)
    const declared = declare(name, codec, ast.annotations?.toCodec === undefined)
    found.set(name, declared)
    byWording.set(freeName(byWording, identifier, expected), declared)
  }
  if (opaque.length > 0)
    for (const [name, codec] of Object.entries(addressSchemas())) if (codec) found.set(name, declare(name, codec, true))
  return { found, byWording, opaque }
}

/** A `Schema.Class` has these, and nothing else does. */
const signatureOf = (prototype: object): string => {
  const { fields, identifier } = (prototype.constructor ?? {}) as { fields?: object; identifier?: string }
  return JSON.stringify([identifier, Object.keys(fields ?? {})])
}

/** Whether two prototypes are those of one class in two copies of its module. */
const areCopies = (sent: object, arrived: object): boolean =>
  !Object.prototype.isPrototypeOf.call(arrived, sent) && signatureOf(sent) === signatureOf(arrived)

/**
 * The name and parts under which a value arrives as its own class. A declaration also accepts the instances of its
 * subclasses and namesakes, so the first that accepts may not do.
 */
const takeApart = (value: object, all: Iterable<Declared>): readonly [Declared, unknown] | undefined => {
  const prototype: object = Object.getPrototypeOf(value)
  let copy: readonly [Declared, unknown] | undefined
  let problem: unknown
  for (const declared of all) {
    const { accepts, arrivals, decode, encode, id } = declared
    // An error is written whole, where its JSON form would lose its fields.
    if (id === Id.Error || !accepts(value)) continue
    try {
      const parts = encode(value)
      if (parts === value) continue
      // A `Redacted` arrives with the label of its Schema, and another declaration may have the right one.
      if (id === Id.Redacted && (decode(parts) as Redacted.Redacted).label !== (value as Redacted.Redacted).label) {
        copy ??= [{ ...declared, name: labelled }, [parts, (value as Redacted.Redacted).label]]
        continue
      }
      if (!arrivals.has(prototype)) arrivals.set(prototype, Object.getPrototypeOf(decode(parts)))
      const arrived = arrivals.get(prototype)!
      if (arrived === prototype) return [declared, parts]
      if (areCopies(prototype, arrived)) copy ??= [declared, parts]
      else
        problem ??= new UnsendableError(
          value,
          `an instance of ${classNameOf(value)} would arrive as ${classNameOf(arrived)}. Add its class to the Schema`
        )
    } catch (thrown) {
      problem ??= thrown
    }
  }
  if (copy === undefined && problem !== undefined) throw problem
  return copy
}

/** Roughly what an error, or an object that is only data, arrives as. */
const withoutClass = (value: object): object => {
  const kind = baseKindOf(value)
  return Object.assign(kind.family === "Error" ? blankError(kind.index) : {}, value)
}

/** The annotation of a plain module's Schemas, which accept anything. */
export const asCloned = { "~effect-executor/cloned": true }

/** The search is put off until a class instance is met, which for most Schemas is never. */
export const declarationsOf = (schema: AnySchema): Declarations => {
  if (schema.ast.annotations?.["~effect-executor/cloned"] === true) return cloning
  let discovered: Discovered | undefined
  return {
    isCloning: false,
    encode(value, destination) {
      const { found } = (discovered ??= discover(schema))
      const taken = found.size === 0 ? undefined : takeApart(value, found.values())
      if (taken?.[0].name === labelled && destination === "store") {
        const remedy = "Write Schema.Redacted(value, { label })"
        throw cannotBeStored(value, "a Redacted whose label is not in its Schema", remedy)
      }
      return taken && [taken[0].name, taken[1]]
    },
    insistsOnClassOf: (value) =>
      (discovered ??= discover(schema)).opaque.some((accepts) => accepts(value) && !accepts(withoutClass(value))),
    decode(name, parts) {
      if (name === labelled) {
        const [value, label] = parts as [unknown, string]
        return Redacted.make(value, { label })
      }
      const { byWording, found } = (discovered ??= discover(schema))
      const declared = found.get(name) ?? byWording.get(name)
      return declared === undefined ? decodeByParts(found.values(), name, parts) : declared.decode(parts)
    }
  }
}
