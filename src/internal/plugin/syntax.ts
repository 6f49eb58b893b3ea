/**
 * Parses a module, and says what each of its names is bound to.
 */
import type { CallExpression, Node, Program } from "oxc-parser"
// Not by name, or a version that lacks one would fail to load before it could be told to upgrade.
import * as Oxc from "oxc-parser"

/** Reading `path` from the value of `source`, an expression of `scope`, gives a name's value. */
export interface Binding {
  readonly source: Node | null | undefined
  readonly path: ReadonlyArray<string>
  readonly scope: Scope
}

export class Scope {
  readonly bindings = new Map<string, Binding>()
  /** Those of its names that are given a value more than once. */
  readonly reassigned = new Set<string>()
  readonly parent: Scope | undefined
  /** Where a `var` goes. */
  readonly hoisted: Scope

  constructor(parent?: Scope, isBlock = false) {
    this.parent = parent
    this.hoisted = parent && isBlock ? parent.hoisted : this
  }

  find(name: string): Binding | undefined {
    return this.ownerOf(name)?.bindings.get(name)
  }

  ownerOf(name: string): Scope | undefined {
    return this.bindings.has(name) ? this : this.parent?.ownerOf(name)
  }
}

export interface Scoped<T extends Node = Node> {
  readonly node: T
  readonly scope: Scope
}

export interface Module {
  readonly program: Program
  readonly scope: Scope
  readonly isEsm: boolean
  /** Always true of CommonJS, where only running the module would tell. */
  readonly mayExport: boolean
  readonly calls: ReadonlyArray<Scoped<CallExpression>>
  /** How often a binding is named, its declaration and its export included. */
  mentionsOf(name: string, binding: Binding): number
}

/** Strips parentheses, types, `await` and the `(0, f)` that compilers write. */
export const unwrap = (node: Node): Node => {
  switch (node.type) {
    case "ParenthesizedExpression":
    case "ChainExpression":
    case "TSAsExpression":
    case "TSSatisfiesExpression":
    case "TSNonNullExpression":
    case "TSTypeAssertion":
    case "TSInstantiationExpression":
      return unwrap(node.expression)
    case "AwaitExpression":
      return unwrap(node.argument)
    case "SequenceExpression":
      return node.expressions.length === 2 && node.expressions[0].type === "Literal"
        ? unwrap(node.expressions[1])
        : node
    default:
      return node
  }
}

export const textOf = (node: Node | null | undefined): string | undefined => {
  if (node?.type === "TemplateLiteral" && node.expressions.length === 0) return node.quasis[0].value.cooked ?? undefined
  return node?.type === "Literal" && typeof node.value === "string" ? node.value : undefined
}

/** The name of a property, an import or an export. */
export const keyOf = (node: Node, isComputed = false): string | undefined =>
  node.type === "Identifier" && !isComputed ? node.name : textOf(node)

const declare = (target: Scope, pattern: Node | null | undefined, binding: Binding): void => {
  const unknown = { ...binding, source: undefined }
  switch (pattern?.type) {
    case "Identifier":
      if (target.bindings.has(pattern.name)) target.reassigned.add(pattern.name)
      target.bindings.set(pattern.name, binding)
      return
    case "AssignmentPattern":
      return declare(target, pattern.left, unknown)
    case "RestElement":
      return declare(target, pattern.argument, unknown)
    case "TSParameterProperty":
      return declare(target, pattern.parameter, unknown)
    case "ArrayPattern":
      return pattern.elements.forEach((element) => declare(target, element, unknown))
    case "ObjectPattern":
      for (const property of pattern.properties) {
        if (property.type === "RestElement") {
          declare(target, property, unknown)
          continue
        }
        const key = keyOf(property.key, property.computed)
        declare(target, property.value, key === undefined ? unknown : { ...binding, path: [...binding.path, key] })
      }
  }
}

/** Records what `node` declares, and gives the scope of its children. */
const enter = (node: Node, scope: Scope): Scope => {
  const unknown = { source: undefined, path: [], scope }
  switch (node.type) {
    case "ImportDeclaration":
      for (const specifier of node.specifiers) {
        const imported = specifier.type === "ImportSpecifier" ? keyOf(specifier.imported)! : "default"
        const path = specifier.type === "ImportNamespaceSpecifier" ? [] : [imported]
        declare(scope, specifier.local, { source: node, path, scope })
      }
      return scope
    case "TSImportEqualsDeclaration":
      declare(scope, node.id, { source: node.moduleReference, path: [], scope })
      return scope
    case "VariableDeclaration":
      for (const { id, init } of node.declarations)
        declare(node.kind === "var" ? scope.hoisted : scope, id, { source: init, path: [], scope })
      return scope
    case "ClassDeclaration":
      declare(scope, node.id, unknown)
      return scope
    case "FunctionDeclaration":
    case "FunctionExpression":
    case "ArrowFunctionExpression": {
      const inner = new Scope(scope)
      declare(node.type === "FunctionDeclaration" ? scope : inner, node.id, unknown)
      for (const parameter of node.params) declare(inner, parameter, unknown)
      return inner
    }
    case "CatchClause": {
      const inner = new Scope(scope, true)
      declare(inner, node.param, unknown)
      return inner
    }
    case "BlockStatement":
    case "ForStatement":
    case "ForInStatement":
    case "ForOfStatement":
    case "SwitchStatement":
    case "StaticBlock":
    case "TSModuleBlock":
      return new Scope(scope, true)
    default:
      return scope
  }
}

const childrenOf = (node: Node): Array<Node> => {
  const fields = node as unknown as Record<string, Node | Array<Node | null> | null | undefined>
  // The `b` of `a.b` and of `{ b: a }` is no variable.
  const isLabel = (key: string): boolean => (key === "property" || key === "key") && !fields.computed
  return (Oxc.visitorKeys[node.type] ?? [])
    .flatMap((key) => (isLabel(key) ? [] : fields[key]))
    .filter((child) => !!child)
}

/** The names that `node` assigns to. They are those that its left side would declare. */
const assignedBy = (node: Node): Array<string> => {
  if (node.type !== "AssignmentExpression" && node.type !== "ForOfStatement" && node.type !== "ForInStatement")
    return []
  const scope = new Scope()
  declare(scope, unwrap(node.left), { source: undefined, path: [], scope })
  return [...scope.bindings.keys()]
}

/** Undefined for text that does not parse, about which the bundler has its own words. */
export const parse = (code: string, file: string): Module | undefined => {
  const lang = /\.[cm]?ts$/.test(file) ? "ts" : file.endsWith(".tsx") ? "tsx" : "jsx"
  const { errors, module, program } = Oxc.parseSync(file, code, { lang, sourceType: "unambiguous" })
  if (errors.length > 0 && program.body.length === 0) return undefined
  const top = new Scope()
  const calls: Array<Scoped<CallExpression>> = []
  const mentions: Array<readonly [string, Scope]> = []
  const assignments: Array<readonly [string, Scope]> = []
  // Generated code can nest deeper than the call stack.
  const pending: Array<Scoped> = [{ node: program, scope: top }]
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { node, scope } = next
    if (node.type === "CallExpression") calls.push({ node, scope })
    if (node.type === "Identifier") mentions.push([node.name, scope])
    for (const name of assignedBy(node)) assignments.push([name, scope])
    const inner = enter(node, scope)
    for (const child of childrenOf(node).reverse()) pending.push({ node: child, scope: inner })
  }
  for (const [name, scope] of assignments) scope.ownerOf(name)?.reassigned.add(name)
  for (const { localName } of module.staticExports.flatMap(({ entries }) => entries))
    if (localName.name) mentions.push([localName.name, top])
  return {
    program,
    scope: top,
    isEsm: module.hasModuleSyntax,
    mayExport: !module.hasModuleSyntax || module.staticExports.length > 0,
    calls,
    mentionsOf: (name, binding) => mentions.filter(([each, at]) => each === name && at.find(name) === binding).length
  }
}
