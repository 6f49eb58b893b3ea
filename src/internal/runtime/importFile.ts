/**
 * Loads a module as the program's own `import` or `require` would, whichever of them it was written for.
 */
import { builtin } from "./builtins.ts"
import { isLoaderError } from "./bundlers.ts"

const isNode = !("Bun" in globalThis || "Deno" in globalThis)

const importUrl = (url: string): Promise<object> => import(/* @vite-ignore */ /* webpackIgnore: true */ url)

const isInEsmPackage = (url: string): boolean => {
  const { existsSync, readFileSync } = builtin("node:fs")!
  for (let folder = new URL(".", url); ; folder = new URL("..", folder)) {
    const manifest = new URL("package.json", folder)
    if (existsSync(manifest)) return /"type"\s*:\s*"module"/.test(readFileSync(manifest, "utf8"))
    if (new URL("..", folder).href === folder.href) return false
  }
}

/** Whether the file, or one that it needs, could not be found or compiled. */
const isUnloadable = (problem: unknown): boolean =>
  isLoaderError(problem) ||
  problem instanceof SyntaxError ||
  /^ERR_(REQUIRE|INTERNAL)_/.test(String((problem as { code?: unknown } | undefined)?.code))

/** As for `require`, a path may lack its extension or name a folder. */
const completed = (url: string, load: NodeJS.Require): string => {
  const { fileURLToPath, pathToFileURL } = builtin("node:url")!
  try {
    return builtin("node:fs")!.statSync(new URL(url), { throwIfNoEntry: false })?.isFile()
      ? url
      : pathToFileURL(load.resolve(fileURLToPath(url))).href
  } catch {
    return url
  }
}

/** What `require` gives is the `default` of the result, as when `import` loads CommonJS. */
export const importFile = async (given: string): Promise<object> => {
  const isOnlyForImport = !given.startsWith("file:") || /[?#]|\.m[jt]s$/.test(given) || !isNode
  const load = isOnlyForImport ? undefined : builtin("node:module")?.createRequire(given)
  if (load === undefined) return importUrl(given)
  const url = completed(given, load)
  const required = (): object => ({ default: load(builtin("node:url")!.fileURLToPath(url)) })
  // `import` would pass by a hook such as ts-node's.
  const isHooked = Object.keys(load.extensions).some((extension) => extension !== ".js" && url.endsWith(extension))
  const imported = (): Promise<object> => importUrl(url)
  // The other is tried too, since a hook for .js files, such as Babel's, cannot be seen.
  const [likely, other] = isHooked && !isInEsmPackage(url) ? [required, imported] : [imported, required]
  try {
    return await likely()
  } catch (problem) {
    if (!isUnloadable(problem) || isInEsmPackage(url)) throw problem
    try {
      return await other()
    } catch (second) {
      throw isUnloadable(second) ? problem : second
    }
  }
}
