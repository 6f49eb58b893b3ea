/**
 * Points each task set of a module at its worker entry.
 */
import { quote } from "./entry.ts"
import { mayUseTaskSet, type Resolve } from "./imports.ts"
import { findSites, type Target } from "./sites.ts"
import { parse } from "./syntax.ts"

/** What the plugin needs of a bundler, while that transforms one module. */
export interface Bundler {
  readonly resolve: Resolve
  /**
   * Has the target's entry built, and gives an expression for its URL, or undefined if workers can load the
   * source as it is. `importDefault` gives an expression for the default export of a module.
   */
  urlOf(target: Target, importDefault: (specifier: string) => string): Promise<string | undefined>
}

/** A comment with this in it silences a file's warnings. */
const ignoreMark = "effect-executor-ignore"

/** Overwrites with text of the same length and lines. Nothing else moves, so every source map stays right. */
const overwrite = (code: string, start: number, end: number, text: string): string => {
  const blank = code.slice(start, end).replaceAll(/[^\r\n]/g, " ")
  const at = blank.indexOf(" ".repeat(text.length))
  const filled = at < 0 ? text + blank : blank.slice(0, at) + text + blank.slice(at + text.length)
  return code.slice(0, start) + filled + code.slice(end)
}

export const rewrite = async (
  source: string,
  file: string,
  bundler: Bundler,
  warn: (message: string) => void
): Promise<string | undefined> => {
  const module = mayUseTaskSet(source, file) ? parse(source, file) : undefined
  if (module === undefined) return undefined
  const { problems, sites } = await findSites(module, source, file, bundler.resolve)
  if (!source.includes(ignoreMark)) for (const problem of problems) warn(problem)

  let count = 0
  const newName = (): string => {
    const name = `$w${count++}`
    return source.includes(name) ? newName() : name
  }
  // Imports and function declarations are hoisted, so they can go at the end, where they move nothing.
  const appended: Array<string> = []
  const importDefault = (specifier: string): string => {
    if (!module.isEsm) return `require(${quote(specifier)}).default`
    const name = newName()
    appended.push(`import ${name} from ${quote(specifier)}`)
    return name
  }

  let code = source
  for (const { end, start, target } of sites.sort((a, b) => b.start - a.start)) {
    const url = await bundler.urlOf(target, importDefault)
    if (url === undefined) continue
    const name = newName()
    const argument = target.isPlain ? `{ href: ${url}, "~load": () => import(${quote(target.file)}) }` : url
    appended.push(`function ${name}() { return ${argument} }`)
    code = overwrite(code, start, end, `${name}()`)
  }
  // esbuild prints a warning only about a file that a plugin has given back.
  if (appended.length === 0 && problems.length === 0) return undefined
  // The mark is for a build that has the plugin twice.
  return `${code}\n;${appended.join(";\n")}\n// ${ignoreMark}\n`
}
