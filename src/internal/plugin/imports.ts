/**
 * Traces an expression back to the import that it came from, through renames and the application's re-exports.
 */
import { readFile } from "node:fs/promises"
import { isBuiltin } from "node:module"
import type { Node } from "oxc-parser"
import { keyOf, type Module, parse, type Scope, textOf, unwrap } from "./syntax.ts"

/** The value at `path` among the exports of `specifier`. */
export interface Imported {
  readonly specifier: string
  readonly path: ReadonlyArray<string>
}

/** The bundler's own resolution: the file that `specifier` means in `importer`, if there is one. */
export type Resolve = (specifier: string, importer: string) => Promise<string | undefined>

/** The functions of `TaskSet` whose first argument names a module. */
export type Constructor = "make" | "fromModule"

const extend = (base: Imported | undefined, path: ReadonlyArray<string>): Imported | undefined =>
  base && { specifier: base.specifier, path: [...base.path, ...path] }

const whole = (source: Node | null | undefined): Imported | undefined => {
  const specifier = textOf(source)
  return specifier === undefined ? undefined : { specifier, path: [] }
}

export const importOf = (expression: Node, scope: Scope, seen = new Set<object>()): Imported | undefined => {
  const node = unwrap(expression)
  switch (node.type) {
    case "ImportDeclaration":
    case "ImportExpression":
      return whole(node.source)
    case "TSExternalModuleReference":
      return whole(node.expression)
    case "Identifier": {
      const binding = scope.find(node.name)
      if (!binding?.source || seen.has(binding)) return undefined
      return extend(importOf(binding.source, binding.scope, seen.add(binding)), binding.path)
    }
    case "MemberExpression": {
      const key = keyOf(node.property, node.computed)
      return key === undefined ? undefined : extend(importOf(node.object, scope, seen), [key])
    }
    case "CallExpression": {
      const [first] = node.arguments
      if (keyOf(node.callee) === "require") return whole(first)
      // What compilers wrap an import in, such as `__importStar(require("…"))`.
      const isWrapper = first?.type === "CallExpression" && keyOf(first.callee) === "require"
      return isWrapper ? whole(first.arguments[0]) : undefined
    }
    default:
      return undefined
  }
}

/** What may stand behind a module's export: more than one thing only by way of `export *`. */
const behindExport = ({ program, scope }: Module, [name, ...rest]: Imported["path"]): Array<Imported> =>
  program.body
    .flatMap((statement): Array<Imported | undefined> => {
      const local = (node: Node): Imported | undefined => extend(importOf(node, scope), rest)
      if (statement.type === "ExportDefaultDeclaration") return name === "default" ? [local(statement.declaration)] : []
      if (statement.type === "ExportAllDeclaration") {
        if (!statement.exported) return [extend(whole(statement.source), [name, ...rest])]
        return keyOf(statement.exported) === name ? [extend(whole(statement.source), rest)] : []
      }
      if (statement.type !== "ExportNamedDeclaration") return []
      const { declaration, source, specifiers } = statement
      const binding = scope.find(name)
      if (declaration?.type === "VariableDeclaration")
        return binding?.source && declaration.declarations.some(({ init }) => init === binding.source)
          ? [extend(importOf(binding.source, scope), [...binding.path, ...rest])]
          : []
      return specifiers
        .filter(({ exported }) => keyOf(exported) === name)
        .map((each) => (source ? extend(whole(source), [keyOf(each.local)!, ...rest]) : local(each.local)))
    })
    .filter((imported) => imported !== undefined)

/** Which constructor an import from this package is. */
export const constructorOf = ({ path, specifier }: Imported): Constructor | undefined =>
  (["make", "fromModule"] as const).find((name) => [specifier, ...path].join("/") === `effect-executor/TaskSet/${name}`)

/** An installed package that never names this one is not worth parsing. */
export const mayUseTaskSet = (code: string, file: string): boolean =>
  code.includes("effect-executor") || !file.includes("node_modules")

/** Which constructor an import is, also when other modules have passed it on. */
export const traceConstructor = async (
  imported: Imported,
  importer: string,
  resolve: Resolve,
  seen = new Set<string>()
): Promise<Constructor | undefined> => {
  const { path, specifier } = imported
  if (specifier.split("/")[0] === "effect-executor") return constructorOf(imported)
  const file = isBuiltin(specifier) ? undefined : await resolve(specifier, importer)
  const visit = JSON.stringify([file, path])
  // In a cycle of exports the path can grow for ever.
  if (file === undefined || seen.has(visit) || path.length > 16) return undefined
  seen.add(visit)
  // A plugin's virtual module has no file.
  const code = await readFile(file, "utf8").catch(() => "")
  const module = mayUseTaskSet(code, file) ? parse(code, file) : undefined
  for (const next of module ? behindExport(module, path) : []) {
    const found = await traceConstructor(next, file, resolve, seen)
    if (found) return found
  }
  return undefined
}
