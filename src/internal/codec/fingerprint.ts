/**
 * A short digest of a Schema's structure. Values cross without their keys, so two sides must have the same.
 *
 * It reads no function's text and no class's name, which a minifier changes, and does not depend on which
 * nodes happen to be shared. It cannot see inside a custom filter or a transformation.
 */
import * as SchemaAST from "effect/SchemaAST"
import { isSeparable } from "./compiled/union.ts"
import { isClass, representationId } from "./declarations.ts"
import type { AnySchema } from "./parse.ts"

/** A `Schema.suspend` may make a new Schema each time, without end. */
const mostSuspended = 1000
/** How many `Schema.suspend`s are looked through from each. All that can be reached are visited. */
const lookThrough = 2

/** Two 32-bit multiplicative hashes. It guards against accidents, not against an adversary. */
const digest = (parts: unknown): string => {
  const text = JSON.stringify(parts, (_, part) =>
    typeof part === "bigint" || typeof part === "symbol" ? [typeof part, String(part)] : part
  )
  let [first, second] = [0x811c9dc5, 0x2545f491]
  for (let i = 0; i < text.length; i++) {
    first = Math.imul(first ^ text.charCodeAt(i), 0x01000193)
    second = Math.imul(second ^ (second >>> 15) ^ text.charCodeAt(i), 0x5bd1e995)
  }
  return [first, second].map((word) => (word >>> 0).toString(16).padStart(8, "0")).join("")
}

/**
 * Not a filter's arguments, which may be worked out as the module loads, from the time for instance. Each side runs
 * its own filters.
 */
const describeCheck = (check: SchemaAST.Check<never>): unknown =>
  check._tag === "FilterGroup" ? check.checks.map(describeCheck) : representationId(check)

const bodyOf = (ast: SchemaAST.Suspend): SchemaAST.AST => {
  try {
    return ast.thunk()
  } catch {
    // The task that reaches it will fail, and say why.
    return SchemaAST.never
  }
}

const describeBody = (ast: SchemaAST.AST, child: (ast: SchemaAST.AST) => string): unknown => {
  switch (ast._tag) {
    case "Declaration":
      return [representationId(ast), isClass(ast), ast.typeParameters.map(child)]
    case "Literal":
      return ast.literal
    case "UniqueSymbol":
      return Symbol.keyFor(ast.symbol)
    case "Enum":
      return ast.enums.map(([, value]) => value)
    case "TemplateLiteral":
      return ast.parts.map(child)
    case "Arrays":
      return [ast.elements.map(child), ast.rest.map(child)]
    case "Objects":
      return [
        ast.propertySignatures.map(({ name, type }) => [name, child(type)]),
        ast.indexSignatures.map(({ parameter, type }) => [child(parameter), child(type)])
      ]
    case "Union":
      return [ast.options?.mode ?? "anyOf", isSeparable(ast), ast.types.map(child)]
    default:
      return undefined
  }
}

export const fingerprintOfSchema = (schema: AnySchema): string => {
  const roots = new Set([schema.ast])
  const known = Array.from({ length: lookThrough + 1 }, () => new Map<SchemaAST.AST, string>())
  const visit = (ast: SchemaAST.AST, suspensions: number): string => {
    let print = known[suspensions].get(ast)
    if (print !== undefined) return print
    const child = (child: SchemaAST.AST): string => visit(child, suspensions)
    const body = ast._tag === "Suspend" && suspensions > 0 ? bodyOf(ast) : undefined
    if (body !== undefined && roots.size < mostSuspended) roots.add(body)
    print = digest([
      ast._tag,
      SchemaAST.isOptional(ast),
      body === undefined ? describeBody(ast, child) : visit(body, suspensions - 1),
      ast.checks?.map(describeCheck),
      "encodingChecks" in ast ? ast.encodingChecks?.map(describeCheck) : undefined,
      ast.encoding?.map(({ to, transformation }) => [
        child(to),
        transformation._tag === "Middleware" || [transformation.decode._tag, transformation.encode._tag]
      ])
    ])
    known[suspensions].set(ast, print)
    return print
  }
  const prints = new Set<string>()
  for (const root of roots) prints.add(visit(root, lookThrough))
  return digest([...prints])
}

export const fingerprintOf = (task: Readonly<Record<"payload" | "success" | "error", AnySchema>>): string =>
  digest([task.payload, task.success, task.error].map(fingerprintOfSchema))
