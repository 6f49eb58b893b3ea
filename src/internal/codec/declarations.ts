/**
 * Classes such as `Option` and `Duration` are still instances after `Schema.encode`. Their Schemas say
 * how to take them apart, so this finds those Schemas.
 */
import type { BigDecimal } from "effect/BigDecimal"
import * as Equal from "effect/Equal"
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import type { Declarations } from "./format.ts"
import { baseKindOf, blankError, define, errorKeys, isEnumerable } from "./kinds.ts"
import { type AnySchema, schemaOf } from "./parse.ts"
import { cannotBeStored } from "./refusals.ts"

interface Declared {
  readonly name: string
  /** Which of Effect's own Schemas it is, if any. */
  readonly id: unknown
  readonly accepts: (value: unknown) => boolean
  readonly encode: (value: unknown) => unknown
  readonly decode: (parts: unknown) => unknown
}

const Id = { Error: "effect/schema/Error", BigDecimal: "effect/schema/BigDecimal", Redacted: "effect/schema/Redacted" }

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

/** An error of a subclass, as one of the built-in class that it descends from. Its JSON form would lose its fields. */
const withoutClass = (error: Error): Error => {
  const copy = blankError((baseKindOf(error) as { readonly index: number }).index)
  for (const key of errorKeys(error)) {
    // Effect's type ids would make the copy pass for an instance of a class that it is not.
    if (!key.startsWith("~")) define(copy, key, Reflect.get(error, key), isEnumerable(error, key))
  }
  return copy
}

/** Names are stored in BullMQ jobs: a class's own name, numbered if the Schema declares it more than once. */
const discover = (schema: AnySchema): Map<string, Declared> => {
  const found = new Map<string, Declared>()
  const nodes = new Set([SchemaAST.toEncoded(schema.ast)])
  for (const node of nodes) {
    if (nodes.size < mostNodes) for (const child of childrenOf(node)) nodes.add(child)
    if (!SchemaAST.isDeclaration(node)) continue
    const ast = opened(node)
    const link = linkOf(ast)
    if (link === undefined || link.transformation._tag !== "Transformation") continue
    if (nodes.size < mostNodes) nodes.add(SchemaAST.toEncoded(link.to))
    const codec = schemaOf(SchemaAST.decodeTo(link.to, ast, link.transformation))
    const base = [ast.annotations?.identifier, ast.annotations?.expected, "class"].find(Predicate.isString)!
    let name = base
    for (let count = 2; found.has(name); count++) name = `${base}#${count}`
    const [encode, decode] = [Schema.encodeUnknownSync(codec), Schema.decodeUnknownSync(codec)]
    // A form meant for JSON may round, as that of a zoned `DateTime` does before the days of time zones.
    const encodeExactly = (value: unknown): unknown => {
      const parts = encode(value)
      if (!Equal.isEqual(value) || Equal.equals(decode(parts), value)) return parts
      throw new TypeError(`the Schema of this ${base} would change it on the way`)
    }
    const id = representationId(ast)
    const isForJson = ast.annotations?.toCodec === undefined
    const exact = id === Id.BigDecimal ? withScale : isForJson ? encodeExactly : encode
    found.set(name, { name, id, accepts: Schema.is(schemaOf(ast)), encode: exact, decode })
  }
  return found
}

/** The search is put off until a class instance is met, which for most Schemas is never. */
export const declarationsOf = (schema: AnySchema): Declarations => {
  let found: Map<string, Declared> | undefined
  return {
    encode(value, destination) {
      let fallback: readonly [string, unknown] | undefined
      for (const { accepts, decode, encode, id, name } of (found ??= discover(schema)).values()) {
        if (!accepts(value)) continue
        // These two take more than they can carry exactly, and another declaration may do better.
        if (id === Id.Error) {
          fallback = ["", withoutClass(value as Error)]
          continue
        }
        const parts = encode(value)
        if (id === Id.Redacted && (decode(parts) as Redacted.Redacted).label !== (value as Redacted.Redacted).label)
          fallback = [labelled, [parts, (value as Redacted.Redacted).label]]
        else if (parts !== value) return [name, parts]
      }
      if (fallback?.[0] === labelled && destination === "store")
        throw cannotBeStored("a Redacted whose label is not in its Schema, as in Schema.Redacted(value, { label }),")
      return fallback
    },
    decode(name, parts) {
      if (name === labelled) {
        const [value, label] = parts as [unknown, string]
        return Redacted.make(value, { label })
      }
      const declared = (found ??= discover(schema)).get(name)
      if (declared === undefined) throw new TypeError(`the Schema does not declare ${name}`)
      return declared.decode(parts)
    }
  }
}
