/**
 * What the bundler plugin and the running program agree on, and what to say when a build lacks the plugin.
 */
import { variable } from "./builtins.ts"

/** A global that holds, in a worker, the URL that it was started for. */
export const workerUrlKey = "effect-executor/workerOf"

/**
 * A global in which a built worker entry leaves its exports, or a promise of them. Many of the formats that
 * bundlers write, such as an IIFE, give `import()` nothing.
 */
export const builtExportsKey = "effect-executor/builtExports"

/** What the plugin puts in place of the URL of a plain module. */
export interface BuiltModule {
  /** The worker entry, which already serves the module's functions. */
  readonly href: string
  /** Imports the application's own copy of the module, for work on this thread. */
  readonly "~load": () => Promise<object>
}

export const isBuiltModule = (url: unknown): url is BuiltModule =>
  typeof (url as Partial<BuiltModule> | undefined)?.["~load"] === "function"

declare const __turbopack_context__: unknown
declare const __rspack_version__: unknown

/** The bundler that built this file, if it is one that the plugin does not serve and that leaves a sign. */
const unserved =
  typeof __turbopack_context__ !== "undefined"
    ? "Turbopack"
    : typeof __rspack_version__ !== "undefined"
      ? "Rspack"
      : undefined

export const usePlatform = "use Workers.platform, which needs no plugin (see docs/builds.md)"

/** The last sentence of each error that a bundler is likely to have caused. */
export const bundlerAdvice =
  unserved === undefined
    ? "If a bundler or vitest built this program, that is the likely cause: add the plugin from effect-executor/vite, " +
      "effect-executor/webpack or effect-executor/esbuild. With another bundler, in a library, or if the build has " +
      "the plugin already, " +
      usePlatform
    : unserved + " built this program, which is the likely cause: " + usePlatform

/** How Node refuses source that only a bundler can load. */
const loaderCodes: ReadonlyArray<unknown> = [
  "MODULE_NOT_FOUND",
  "ERR_MODULE_NOT_FOUND",
  "ERR_UNSUPPORTED_DIR_IMPORT",
  "ERR_UNKNOWN_FILE_EXTENSION",
  "ERR_UNKNOWN_MODULE_FORMAT",
  "ERR_UNSUPPORTED_ESM_URL_SCHEME",
  "ERR_UNSUPPORTED_TYPESCRIPT_SYNTAX",
  "ERR_UNSUPPORTED_NODE_MODULES_TYPE_STRIPPING"
]

/** Browsers agree on no code, but each speaks of a module that it could not fetch or resolve. */
const inBrowsers = /imported module|module (script|specifier|name)/i

/** Whether a module, or one which that imports, could not be found or read. */
export const isLoaderError = (cause: unknown): boolean => {
  const { code, message, name } = Object(cause) as Partial<Error> & { readonly code?: unknown }
  if (code !== undefined) return loaderCodes.includes(code)
  return name === "TypeError" && typeof message === "string" && inBrowsers.test(message)
}

/** In a webpack bundle, the URL of the output folder or of a file in it. */
declare const __webpack_base_uri__: string | URL | undefined

/** Next.js sets this, which tells of Turbopack even where it has left this package out of its bundle. */
const isInTurbopackApp = (url: string): boolean =>
  variable("TURBOPACK") !== undefined && !url.includes("/node_modules/")

/** These bundlers make `import.meta.url` the source file's path, which works until the program leaves its machine. */
export const warningOfSource = (url: string): string | undefined => {
  if (!url.startsWith("file:")) return undefined
  if (unserved === "Turbopack" || isInTurbopackApp(url))
    return `has its workers load files that Turbopack does not build, and that will be missing once it is deployed: ${usePlatform}`
  const base = typeof __webpack_base_uri__ === "undefined" ? "" : String(__webpack_base_uri__)
  if (!base.startsWith("file:") || url.startsWith(new URL(".", base).href)) return undefined
  const cure = unserved
    ? `To mend that, ${usePlatform}`
    : `Add the plugin from effect-executor/webpack, or ${usePlatform}`
  return `has its workers load ${url}, which is outside ${unserved ?? "webpack"}'s output and will be missing if that is deployed alone. ${cure}`
}
