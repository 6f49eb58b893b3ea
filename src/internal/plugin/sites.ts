/**
 * Finds the calls of `TaskSet.make` and `TaskSet.fromModule` in a module, and the module that each one names.
 */
import type { Node } from "oxc-parser"
import { constructorOf, importOf, type Resolve, traceConstructor } from "./imports.ts"
import { locationOf, self, valueOf } from "./location.ts"
import { type Module, type Scope, unwrap } from "./syntax.ts"

/** A module that workers load: one that exports a task set, or one of plain functions. */
export interface Target {
  readonly file: string
  readonly isPlain: boolean
}

/** The text from `start` to `end` names `target`. */
export interface Site {
  readonly start: number
  readonly end: number
  readonly target: Target
}

/**
 * What to replace. For a variable that is its value, since a bundler would copy the source file of a `new URL`
 * that is left standing; and so nothing else may read that variable.
 */
const replaceable = (module: Module, argument: Node, scope: Scope): Node | undefined => {
  const node = unwrap(argument)
  const binding = node.type === "Identifier" ? scope.find(node.name) : undefined
  if (node.type !== "Identifier" || binding === undefined || node.name === "__filename") return argument
  const isOnlyUse = binding.source && module.mentionsOf(node.name, binding) === 2
  return isOnlyUse ? replaceable(module, binding.source, binding.scope) : undefined
}

const isFunction = (argument: Node, scope: Scope): boolean =>
  /^(ArrowFunctionExpression|FunctionExpression)$/.test(valueOf(argument, scope)[0].type)

export const findSites = async (
  module: Module,
  code: string,
  file: string,
  resolve: Resolve
): Promise<{ sites: Array<Site>; problems: Array<string> }> => {
  const sites: Array<Site> = []
  const problems: Array<string> = []
  for (const { node, scope } of module.calls) {
    const [argument] = node.arguments
    const imported = argument && importOf(node.callee, scope)
    if (!imported) continue
    const location = locationOf(argument, scope)
    // Reading other modules for every call would be slow, so that takes a reason to suspect this one.
    const isSuspect = location !== undefined || imported.path.includes("TaskSet")
    const name = isSuspect ? await traceConstructor(imported, file, resolve) : constructorOf(imported)
    if (name === undefined) continue

    const isPlain = name === "fromModule"
    // Such a module is for `Workers.platform`, whose entry the bundler builds by itself.
    if (isPlain && isFunction(argument, scope)) continue
    // No worker can reach this set. Most likely it is the main program's, which an entry would run again.
    if (location === self && !module.mayExport) continue
    const replaced = replaceable(module, argument, scope)
    const target = location === self ? file : location && (await resolve(location, file))
    if (target && replaced) {
      sites.push({ start: replaced.start, end: replaced.end, target: { file: target, isPlain } })
      continue
    }
    const call = `TaskSet.${name}(${code.slice(argument.start, argument.end).replaceAll(/\s+/g, " ")})`
    const form = isPlain ? `new URL("./work.ts", import.meta.url)` : "import.meta.url"
    const why =
      typeof location === "string" && !target
        ? `${JSON.stringify(location)} is not a module of this build. Name its source file`
        : `the build cannot tell which module that is. Write ${form} in the call itself`
    problems.push(`No worker entry is built for ${call} in ${file}: ${why}, or use Workers.platform`)
  }
  return { sites, problems }
}
