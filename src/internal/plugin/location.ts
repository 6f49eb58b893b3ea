/**
 * Reads, without running it, an expression that names a module.
 */
import { posix } from "node:path"
import type { Node } from "oxc-parser"
import { importOf } from "./imports.ts"
import { keyOf, type Scope, textOf, unwrap } from "./syntax.ts"

/** The module in which the expression stands. Any other is named by a specifier. */
export const self = Symbol("self")

export type Location = typeof self | string

/** `import.meta.url` and `__filename` as they are written; `path.join` for Node's, however it was imported. */
const nameOf = (expression: Node | undefined, scope: Scope): string | undefined => {
  if (expression === undefined) return undefined
  const node = unwrap(expression)
  const imported = importOf(node, scope)
  if (imported) {
    const path = imported.path.filter((key) => key !== "default")
    return [imported.specifier.replace(/^node:/, ""), ...path].join(".")
  }
  if (node.type === "MetaProperty") return `${node.meta.name}.${node.property.name}`
  if (node.type === "MemberExpression") return `${nameOf(node.object, scope)}.${keyOf(node.property, node.computed)}`
  return node.type === "Identifier" ? node.name : undefined
}

const relative = (path: string): string => (/^\.\.?\//.test(path) ? path : `./${path}`)

const fromUrl = (reference: string | undefined): string | undefined => {
  if (reference === undefined || URL.canParse(reference) || /^\/|[?#]/.test(reference)) return undefined
  try {
    return relative(decodeURIComponent(reference))
  } catch {
    // A percent sign that escapes nothing.
    return relative(reference)
  }
}

/** Follows `const __filename = fileURLToPath(import.meta.url)` and its like. */
export const valueOf = (expression: Node, scope: Scope): readonly [Node, Scope] => {
  const node = unwrap(expression)
  if (node.type !== "Identifier" || scope.ownerOf(node.name)?.reassigned.has(node.name)) return [node, scope]
  const binding = scope.find(node.name)
  const isEarlier = binding?.source && binding.path.length === 0 && binding.source.end <= node.start
  return isEarlier ? valueOf(binding.source, binding.scope) : [node, scope]
}

const isOwnFolder = (expression: Node, outer: Scope): boolean => {
  const [node, scope] = valueOf(expression, outer)
  return node.type === "CallExpression"
    ? nameOf(node.callee, scope) === "path.dirname" && locationOf(node.arguments[0], scope) === self
    : ["__dirname", "import.meta.dirname"].includes(nameOf(node, scope)!)
}

export const locationOf = (expression: Node | undefined, outer: Scope): Location | undefined => {
  if (expression === undefined) return undefined
  const [node, scope] = valueOf(expression, outer)
  if (["import.meta.url", "import.meta.filename", "__filename"].includes(nameOf(node, scope)!)) return self
  if (node.type === "MemberExpression")
    return keyOf(node.property, node.computed) === "href" ? locationOf(node.object, scope) : undefined
  if (node.type !== "CallExpression" && node.type !== "NewExpression") return undefined
  const [first, ...rest] = node.arguments
  switch (nameOf(node.callee, scope)) {
    case "URL":
    case "url.URL":
      if (rest.length === 0) return locationOf(first, scope)
      return locationOf(rest[0], scope) === self ? fromUrl(textOf(first)) : undefined
    case "String":
    case "url.fileURLToPath":
    case "url.pathToFileURL":
      return locationOf(first, scope)
    case "import.meta.resolve":
    case "require.resolve":
      return rest.length === 0 ? textOf(first) : undefined
    case "path.join":
    case "path.resolve": {
      const segments = rest.map(textOf).filter((segment) => segment !== undefined)
      const isPlain = segments.length === rest.length && rest.length > 0
      return isPlain && isOwnFolder(first, scope) ? relative(posix.join(".", ...segments)) : undefined
    }
    default:
      return undefined
  }
}
