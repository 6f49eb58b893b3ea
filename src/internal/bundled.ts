/**
 * What the bundler plugin and the running program agree on, and what to say when a build lacks the plugin.
 */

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

/** The last sentence of each error that a bundler is likely to have caused. */
export const bundlerAdvice =
  "If a bundler or vitest built this program, that is the likely cause: add the plugin from effect-executor/vite, " +
  "effect-executor/webpack or effect-executor/esbuild, which gives workers an entry of their own (see docs/builds.md)"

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

/** Whether a worker failed to start because its module, or one which that imports, could not be found or read. */
export const isLoaderError = (cause: unknown): boolean => loaderCodes.includes((cause as { code?: unknown })?.code)

/** In a webpack bundle, the URL of the output folder or of a file in it. */
declare const __webpack_base_uri__: string | URL | undefined

/** webpack makes `import.meta.url` the source file's path, which works until the program leaves its machine. */
export const warningOfSource = (url: string): string | undefined => {
  const base = typeof __webpack_base_uri__ === "undefined" ? "" : String(__webpack_base_uri__)
  if (!base.startsWith("file:") || !url.startsWith("file:") || url.startsWith(new URL(".", base).href)) return undefined
  return (
    `has its workers load ${url}, which is outside webpack's output and will be missing if that is deployed alone. ` +
    "Add the plugin from effect-executor/webpack (see docs/builds.md)"
  )
}
