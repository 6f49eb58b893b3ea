/**
 * Turns a Schema into a `Form`, and leaves to Schema each part that it does not understand.
 */
import * as SchemaAST from "effect/SchemaAST"
import * as Transferable from "effect/workers/Transferable"
import { isClass } from "../declarations.ts"
import { decoderOf, encoderOf, schemaOf, takeTransferable } from "../parse.ts"
import { array, numbers, record } from "./collections.ts"
import type { Form } from "./form.ts"
import { bigint, boolean, checked, constant, movedBytes, nothing, number, string, unknown } from "./primitives.ts"
import { struct } from "./struct.ts"
import { union } from "./union.ts"

/** Schema encodes and decodes, and `inner` carries what is encoded. */
const throughSchema = (ast: SchemaAST.AST, inner: Form): Form => {
  const [encode, decode] = [encoderOf(schemaOf(ast)), decoderOf(schemaOf(ast))]
  return {
    write(output, value, values) {
      const encoded = encode(value)
      values.mayTransfer(takeTransferable())
      inner.write(output, encoded, values)
    },
    read(input, values, isRaw) {
      const encoded = inner.read(input, values, isRaw)
      return isRaw ? encoded : decode(encoded)
    }
  }
}

const gettersOfValues = new Set(["Passthrough", "Transform", "TransformEffect"])

/** False if a transformation may add or drop the key that holds this, as a default does. */
const keepsItsKey = (ast: SchemaAST.AST): boolean =>
  (ast._tag !== "Suspend" || keepsItsKey(ast.thunk())) &&
  (ast.encoding ?? []).every(
    ({ to, transformation }) =>
      transformation._tag === "Transformation" &&
      gettersOfValues.has(transformation.decode._tag) &&
      gettersOfValues.has(transformation.encode._tag) &&
      SchemaAST.isOptional(to) === SchemaAST.isOptional(ast) &&
      keepsItsKey(to)
  )

/** Compiled when it is first used, since it may contain itself. */
const suspended = (ast: SchemaAST.Suspend): Form => {
  let form: Form | undefined
  return {
    write: (output, value, values) => (form ??= compile(ast.thunk())).write(output, value, values),
    read: (input, values, isRaw) => (form ??= compile(ast.thunk())).read(input, values, isRaw)
  }
}

/** Schema makes and checks the instance, and its fields are compiled. */
const instance = (ast: SchemaAST.Declaration, { to, transformation }: SchemaAST.Link): Form => {
  const { annotations, checks, encodingChecks, encodingRun, run, typeParameters } = ast
  const link = new SchemaAST.Link(SchemaAST.unknown, transformation)
  return throughSchema(
    new SchemaAST.Declaration(typeParameters, run, annotations, checks, [link], undefined, encodingChecks, encodingRun),
    compile(to)
  )
}

const arrays = ({ elements, rest }: SchemaAST.Arrays): Form | undefined => {
  if (rest.length > 1 || elements.some(SchemaAST.isOptional) || ![...elements, ...rest].every(keepsItsKey))
    return undefined
  const item = rest.map(compile).at(0)
  return item === number && elements.length === 0 ? numbers : array(elements.map(compile), item)
}

const objects = ({ indexSignatures, propertySignatures }: SchemaAST.Objects): Form | undefined => {
  if (![...propertySignatures, ...indexSignatures].every(({ type }) => keepsItsKey(type))) return undefined
  if (indexSignatures.length === 0 && propertySignatures.length > 0) {
    return struct(
      propertySignatures.map(({ name, type }) => ({
        key: name,
        isOptional: SchemaAST.isOptional(type),
        form: compile(type)
      }))
    )
  }
  const isRecord = propertySignatures.length === 0 && indexSignatures.length === 1
  return isRecord && compile(indexSignatures[0].parameter) === string
    ? record(compile(indexSignatures[0].type))
    : undefined
}

const uncheckedForm = (ast: SchemaAST.AST): Form | undefined => {
  switch (ast._tag) {
    case "String":
      return string
    case "Number":
      return number
    case "Boolean":
      return boolean
    case "BigInt":
      return bigint
    case "Literal":
      return constant(ast.literal)
    case "Null":
      return constant(null)
    case "Undefined":
      return constant(undefined)
    case "Void":
      return ast.checks ? undefined : nothing
    case "Unknown":
    case "Any":
      return ast.checks ? undefined : unknown
    case "Arrays":
      return arrays(ast)
    case "Objects":
      return objects(ast)
    case "Union":
      return union(ast.types, compile)
    case "Suspend":
      return suspended(ast)
    default:
      return undefined
  }
}

const understood = (ast: SchemaAST.AST): Form | undefined => {
  if (ast === Transferable.Uint8Array?.ast) return movedBytes
  if (ast.encoding?.length === 1 && isClass(ast) && keepsItsKey(ast))
    return instance(ast as SchemaAST.Declaration, ast.encoding[0])
  if (ast.encoding || ("encodingChecks" in ast && ast.encodingChecks)) return undefined
  const form = uncheckedForm(ast)
  return form && checked(form, ast)
}

const forms = new WeakMap<SchemaAST.AST, Form>()

export const compile = (ast: SchemaAST.AST): Form => {
  let form = forms.get(ast)
  if (form === undefined) forms.set(ast, (form = understood(ast) ?? throughSchema(ast, unknown)))
  return form
}

/** Nothing, if all of the Schema would be left to Schema. */
export const formOf = (ast: SchemaAST.AST): Form | undefined => {
  const form = understood(ast)
  return form === unknown ? undefined : form
}
