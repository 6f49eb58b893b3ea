/**
 * esbuild cannot add an entry point to a running build. So each entry is a build of its own, whose result
 * enters the application's build as a file asset, for which esbuild works out the name and the path.
 */
import type { BuildOptions, BuildResult, OnLoadResult, OutputFile, Plugin, PluginBuild } from "esbuild"
import { mkdir, writeFile } from "node:fs/promises"
import { basename, dirname, extname, join, relative, resolve } from "node:path"
import { createEsbuildPlugin } from "unplugin"
import {
  decodeTarget,
  encodeTarget,
  enclosingUrl,
  entryName,
  entrySource,
  outputUrl,
  quote,
  siblingUrl
} from "./entry.ts"
import { type Adapter, definePlugin, pluginName } from "./plugin.ts"
import type { Target } from "./sites.ts"
import { checkLibraries, checkVersion, wrongBundler } from "./versions.ts"

const namespace = "effect-executor-entry"

const rootOf = (options: BuildOptions): string => options.absWorkingDir ?? process.cwd()

const isForBrowser = ({ platform = "browser" }: BuildOptions): boolean => platform === "browser"

/** A browser imports any entry as a module. On a server it has the format that the externals were set up for. */
const isEsm = (options: BuildOptions): boolean => options.platform !== "node" || options.format === "esm"

const fileNameOf = (target: Target, options: BuildOptions): string =>
  entryName(target) + (isForBrowser(options) ? ".js" : isEsm(options) ? ".mjs" : ".cjs")

/** The URL of an asset, given the `path` that esbuild has for it: from the importing file, or under `publicPath`. */
const assetUrl = (path: string, options: BuildOptions): string => {
  const { format, platform, publicPath } = options
  const isModule = format === "esm" || (format === undefined && platform === "neutral")
  if (isForBrowser(options))
    return `new URL(${path}, ${isModule ? outputUrl(true) : "globalThis.document?.currentScript?.src || location.href"}).href`
  // A server reads the file, wherever it may be served.
  return `new URL(${publicPath ? `"./" + ${path}.slice(${publicPath.length})` : path}, ${outputUrl(isModule)}).href`
}

/** Other plugins resolve and load for a worker as well, but must not take the end of its build for the application's. */
const withoutEnd = ({ name, setup }: Plugin): Plugin => ({ name, setup: (build) => setup({ ...build, onEnd() {} }) })

const buildEntry = (
  { esbuild, initialOptions: options }: PluginBuild,
  target: Target,
  enclosing: ReadonlyArray<Target>
): Promise<BuildResult<{ write: false }>> => {
  const { entryPoints: _entryPoints, globalName: _globalName, outdir, outfile, plugins = [], ...shared } = options
  // As deep as the asset will be, so that the paths in its source map hold.
  const folder = dirname(options.assetNames ?? ".")
    .replaceAll("[dir]", ".")
    .replaceAll(/[[\]]/g, "")
  return esbuild.build({
    ...shared,
    stdin: { contents: entrySource(target), resolveDir: rootOf(options), sourcefile: entryName(target) },
    outfile: join(outdir ?? dirname(outfile ?? "."), folder, fileNameOf(target, options)),
    entryNames: "[name]-[hash]",
    assetNames: "[name]-[hash]",
    outExtension: {},
    // With a public path, the link to the source map would miss the assets' folder.
    publicPath: options.publicPath ? `${options.publicPath.replace(/\/$/, "")}/${folder}` : "",
    format: isEsm(options) ? "esm" : "cjs",
    splitting: false,
    write: false,
    // The application's build reads the same modules, and has the same warnings.
    logLevel: "silent",
    plugins: plugins.map((each) => (each.name === pluginName ? plugin([...enclosing, target]) : withoutEnd(each)))
  })
}

/** Puts the source map and the assets of each entry beside it, wherever `assetNames` has sent it. */
const placeCompanions = async (
  options: BuildOptions,
  result: BuildResult,
  companions: ReadonlyMap<string, ReadonlyArray<OutputFile>>
): Promise<void> => {
  for (const [output, { inputs }] of Object.entries(result.metafile?.outputs ?? {})) {
    const [input, ...others] = Object.keys(inputs)
    // An entry is the only input of its output.
    if (others.length > 0) continue
    for (const file of companions.get(input) ?? []) {
      const path = resolve(rootOf(options), dirname(output), basename(file.path))
      if (options.write === false) {
        result.outputFiles?.push(Object.assign(file, { path }))
        continue
      }
      await mkdir(dirname(path), { recursive: true })
      await writeFile(path, file.contents)
    }
  }
}

const adapter = (build: PluginBuild, enclosing: ReadonlyArray<Target>): Adapter => {
  // The metafile says where each entry has gone.
  const options: BuildOptions = Object.assign(build.initialOptions, { metafile: true })
  const setup = (): void => {
    const companions = new Map<string, ReadonlyArray<OutputFile>>()
    build.onResolve({ filter: new RegExp(`^${namespace}:`) }, ({ path }) => {
      const [, role, encoded] = path.split(":")
      const target = decodeTarget(encoded)
      // Each entry needs a path of its own, whose last part esbuild takes for the asset's name.
      const source = relative(rootOf(options), target.file) + (target.isPlain ? "-plain" : "")
      const name = role === "url" ? "url.js" : fileNameOf(target, options)
      return { path: `${source.replaceAll(/[/\\]/g, "|")}/${name}`, namespace, pluginData: { role, target } }
    })
    build.onLoad({ filter: /./, namespace }, async ({ path, pluginData }): Promise<OnLoadResult> => {
      const { role, target } = pluginData as { role: string; target: Target }
      if (role === "url") {
        const url = enclosing.length === 0 ? assetUrl("path", options) : siblingUrl(`path.split("/").pop()`)
        return {
          contents: `import path from ${quote(`${namespace}:file:${encodeTarget(target)}`)}\nexport default ${url}`
        }
      }
      const { outputFiles } = await buildEntry(build, target, enclosing)
      const entry = outputFiles.findLast((file) => extname(file.path) === extname(path))!
      companions.set(
        `${namespace}:${path}`,
        outputFiles.filter((file) => file !== entry)
      )
      return { contents: entry.contents, loader: "file" }
    })
    build.onEnd((result) => placeCompanions(options, result, companions))
  }

  return {
    hooks: {
      esbuild: {
        setup,
        onLoadFilter: /\.[cm]?[jt]sx?$/,
        loader: (_code, id) => options.loader?.[extname(id)] ?? "default"
      }
    },
    bundlerFor() {
      // Files that are only compiled keep their places, so workers find them.
      if (!options.bundle) return undefined
      return {
        async resolve(specifier, importer) {
          const how = { kind: "import-statement", importer, resolveDir: dirname(importer) } as const
          const { errors, external, path } = await build.resolve(specifier, how)
          return errors.length > 0 || external ? undefined : path
        },
        urlOf: async (target, importDefault) =>
          enclosingUrl(target, enclosing) ?? importDefault(`${namespace}:url:${encodeTarget(target)}`)
      }
    }
  }
}

/** `enclosing` are the entries inside whose builds this one runs. One plugin may serve several builds at once. */
export const plugin = (enclosing: ReadonlyArray<Target>): Plugin => ({
  name: pluginName,
  setup(build) {
    // Bun takes plugins of the same shape.
    if (build.esbuild?.version === undefined) throw wrongBundler("esbuild")
    checkVersion("esbuild", build.esbuild.version)
    checkLibraries()
    return createEsbuildPlugin(() => definePlugin(adapter(build, enclosing)))().setup(build)
  }
})
