/**
 * Classes such as `Option` and `Duration` are still instances after `Schema.encode`. Their Schemas say
 * how to take them apart, so this finds those Schemas.
 */
import * as Equal from "effect/Equal"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import type { Declarations } from "./format.ts"

export type AnySchema = Schema.Codec<unknown, unknown>

interface Declared {
  readonly accepts: (value: unknown) => boolean
  readonly encode: (value: unknown) => unknown
  readonly decode: (parts: unknown) => unknown
}

/** A `Schema.suspend` may make a new Schema each time, without end. */
const mostNodes = 10_000

const schemaOf = (ast: SchemaAST.AST): AnySchema => Schema.make<AnySchema>(ast)

/**
 * The contents of a container are already encoded and checked, so it is opened for any contents: one
 * `Option` serves all, and none strips a field that another has. A `Schema.Class` needs its own fields.
 */
const opened = (ast: SchemaAST.Declaration): SchemaAST.Declaration => {
  const isClass = ast.annotations?.["~constructor"] !== undefined
  const parameters = isClass ? ast.typeParameters : ast.typeParameters.map(() => Schema.Unknown.ast)
  return new SchemaAST.Declaration(parameters, ast.run, ast.annotations)
}

const linkOf = (ast: SchemaAST.Declaration): SchemaAST.Link | undefined => {
  const toLink = ast.annotations?.toCodec ?? ast.annotations?.toCodecJson
  return Predicate.isFunction(toLink) ? toLink(ast.typeParameters.map(schemaOf)) : undefined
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
    const isForJson = ast.annotations?.toCodec === undefined
    found.set(name, { accepts: Schema.is(schemaOf(ast)), encode: isForJson ? encodeExactly : encode, decode })
  }
  return found
}

/** The search is put off until a class instance is met, which for most Schemas is never. */
export const declarationsOf = (schema: AnySchema): Declarations => {
  let found: Map<string, Declared> | undefined
  return {
    encode(value) {
      for (const [name, declared] of (found ??= discover(schema))) {
        const parts = declared.accepts(value) ? declared.encode(value) : value
        if (parts !== value) return [name, parts]
      }
      return undefined
    },
    decode(name, parts) {
      const declared = (found ??= discover(schema)).get(name)
      if (declared === undefined) throw new TypeError(`the Schema does not declare ${name}`)
      return declared.decode(parts)
    }
  }
}
