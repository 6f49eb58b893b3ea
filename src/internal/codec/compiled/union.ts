/**
 * A Union is the index of a member, and then that member. Schema tries the members in order, and does so again when it
 * decodes, so a Union is compiled only if no value, decoded or encoded, can fit two of them.
 */
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import { isClass } from "../declarations.ts"
import { schemaOf } from "../parse.ts"
import { type Form, giveUp } from "./form.ts"

/** What is known of some of the values that a member takes. */
interface Outline {
  readonly member: number
  readonly ast: SchemaAST.AST
  /** As `typeOf` gives it. A declaration may take anything. */
  readonly type?: string
  readonly only?: { readonly value: unknown }
  /** Fields that hold a literal. */
  readonly tags?: ReadonlyMap<PropertyKey, unknown>
}

const typeOf = (value: unknown): string => (value === null ? "null" : Array.isArray(value) ? "array" : typeof value)

const types: Partial<Record<SchemaAST.AST["_tag"], string>> = {
  String: "string",
  TemplateLiteral: "string",
  Number: "number",
  Boolean: "boolean",
  BigInt: "bigint",
  Symbol: "symbol",
  UniqueSymbol: "symbol",
  Arrays: "array"
}

/** An instance of a class must then fit those fields too. A transformation of the user's may make anything of it. */
const isReadAsFields = (ast: SchemaAST.AST, [{ transformation }, ...others]: SchemaAST.Encoding): boolean =>
  isClass(ast) &&
  others.length === 0 &&
  transformation._tag === "Transformation" &&
  transformation.encode._tag === "Passthrough"

/** Throws if a member can take a value that its own type does not, as one with a middleware can, or if unsure. */
const outlinesOf = (ast: SchemaAST.AST, member: number, side: "decoded" | "encoded"): Array<Outline> => {
  if (ast.encoding?.some(({ transformation }) => transformation._tag === "Middleware")) giveUp()
  if (ast.encoding && (side === "encoded" || isReadAsFields(ast, ast.encoding)))
    return outlinesOf(ast.encoding.at(-1)!.to, member, side)
  // Schema also looks at the tags of such a class, to pass over it.
  if (isClass(ast)) giveUp()
  const exactly = (value: unknown): Outline => ({ member, ast, type: typeOf(value), only: { value } })
  switch (ast._tag) {
    case "Suspend":
      return outlinesOf(ast.thunk(), member, side)
    case "Union":
      return ast.types.flatMap((type) => outlinesOf(type, member, side))
    case "Null":
    case "Undefined":
      return [exactly(ast._tag === "Null" ? null : undefined)]
    case "Literal":
      return [exactly(ast.literal)]
    case "Enum":
      return ast.enums.map(([, value]) => exactly(value))
    case "Objects": {
      if (ast.propertySignatures.length + ast.indexSignatures.length === 0) return [{ member, ast }]
      const tags = ast.propertySignatures.flatMap(({ name, type }) =>
        type._tag === "Literal" && !type.encoding && !SchemaAST.isOptional(type) ? [[name, type.literal] as const] : []
      )
      return [{ member, ast, type: "object", tags: new Map(tags) }]
    }
    default:
      return [{ member, ast, ...(ast._tag in types && { type: types[ast._tag]! }) }]
  }
}

const areApart = (a: Outline, b: Outline, side: "decoded" | "encoded"): boolean => {
  if (a.type !== undefined && b.type !== undefined && a.type !== b.type) return true
  if (a.only && b.only) return a.only.value !== b.only.value
  if (b.only) return areApart(b, a, side)
  if (a.only) return !Schema.is(schemaOf(side === "encoded" ? SchemaAST.toEncoded(b.ast) : b.ast))(a.only.value)
  return [...(a.tags ?? [])].some(([key, literal]) => b.tags?.has(key) && b.tags.get(key) !== literal)
}

/** The outlines of the decoded values, or nothing if two members may overlap. */
const separate = (members: ReadonlyArray<SchemaAST.AST>): Array<Outline> | undefined => {
  if (members.length > 256) return undefined
  try {
    const [decoded, encoded] = (["decoded", "encoded"] as const).map((side) => {
      const all = members.flatMap((member, index) => outlinesOf(member, index, side))
      return all.every((a) => all.every((b) => b.member <= a.member || areApart(a, b, side))) ? all : undefined
    })
    return encoded && decoded
  } catch {
    return undefined
  }
}

/** It decides how a Union is written, and may rest on a custom declaration, so two sides must compare it. */
export const isSeparable = ({ types }: SchemaAST.Union): boolean => separate(types) !== undefined

const mayHold = ({ tags, type }: Outline, value: unknown): boolean => {
  if (type !== undefined && type !== typeOf(value)) return false
  if (tags !== undefined)
    for (const [key, literal] of tags) if (Reflect.get(value as object, key) !== literal) return false
  return true
}

/** Finds the one member that may take a value. That member still checks it. */
const chooser = (outlines: ReadonlyArray<Outline>): ((value: unknown) => number) => {
  const byValue = new Map(outlines.flatMap(({ member, only }) => (only ? [[only.value, member] as const] : [])))
  const others = outlines.filter(({ only }) => only === undefined)
  const [key] = others.flatMap(({ tags = [] }) => [...tags]).at(0) ?? []
  const byTag = new Map<unknown, number | undefined>()
  for (const { member, tags } of others) {
    if (key !== undefined && tags?.has(key)) byTag.set(tags.get(key), byTag.has(tags.get(key)) ? undefined : member)
  }
  return (value) => {
    const isObject = typeof value === "object" && value !== null
    const member = isObject ? (key === undefined ? undefined : byTag.get(Reflect.get(value, key))) : byValue.get(value)
    if (member !== undefined) return member
    for (const outline of others) if (mayHold(outline, value)) return outline.member
    return giveUp()
  }
}

export const union = (
  members: ReadonlyArray<SchemaAST.AST>,
  compile: (ast: SchemaAST.AST) => Form
): Form | undefined => {
  const outlines = separate(members)
  if (outlines === undefined) return undefined
  const choose = chooser(outlines)
  const forms = members.map(compile)
  return {
    write(output, value, values) {
      const member = choose(value)
      forms[member].write(output.byte(member), value, values)
    },
    read: (input, values, isRaw) => forms[input.byte()].read(input, values, isRaw)
  }
}
