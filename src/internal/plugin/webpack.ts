/**
 * Each entry is the work of a child compiler, which has the application's loaders, resolution and minifier, and
 * writes one file that needs no chunk loading: a module worker has no `importScripts`.
 */
import { dirname, isAbsolute, posix } from "node:path"
import { promisify } from "node:util"
import { createWebpackPlugin, type NativeBuildContext, type WebpackCompiler } from "unplugin"
import { builtExports, digest, enclosingUrl, entryName, entrySource, quote, siblingUrl } from "./entry.ts"
import { type Adapter, definePlugin, pluginName } from "./plugin.ts"
import type { Target } from "./sites.ts"
import { checkLibraries, checkVersion, wrongBundler } from "./versions.ts"

type Context = Extract<NativeBuildContext, { framework: "webpack" }>
type Compilation = NonNullable<Context["compilation"]>
type Loader = NonNullable<Context["loaderContext"]>

/** For each child compiler, the entries inside whose builds it runs, and last its own. */
const enclosingOf = new WeakMap<WebpackCompiler, ReadonlyArray<Target>>()

const isForServer = ({ options }: WebpackCompiler): boolean => Boolean(options.externalsPresets.node)

const asRequest = (source: string): string => `data:text/javascript;base64,${Buffer.from(source).toString("base64")}`

const makeChild = (loader: Loader, target: Target): WebpackCompiler => {
  const parent = loader._compiler!
  const { webpack } = parent
  const { chunkFilename, module: isModule } = parent.options.output
  // With the chunks, whose folder may be the only one that is served.
  const folder = typeof chunkFilename === "string" ? /^[^[]*\/|/.exec(chunkFilename)![0] : ""
  const name = entryName(target)
  const child = loader._compilation!.createChildCompiler(`${pluginName} ${name} ${digest(JSON.stringify(target))}`, {
    filename: `${folder}${name}-[contenthash]${!isForServer(parent) ? ".js" : isModule ? ".mjs" : ".cjs"}`,
    asyncChunks: false
  })
  enclosingOf.set(child, [...(enclosingOf.get(parent) ?? []), target])
  // A child does not inherit the hook on which externals, Node's own modules among them, are set up.
  for (const tap of parent.hooks.compile.taps) if (tap.name === "ExternalsPlugin") child.hooks.compile.taps.push(tap)
  // There is no chunk to load, but this also says how the entry finds its own URL, and so its assets.
  const chunkLoading = isModule ? "import" : isForServer(parent) ? "require" : "import-scripts"
  new webpack.javascript.EnableChunkLoadingPlugin(chunkLoading).apply(child)
  // webpack runs a module with a top-level await later than the file that holds it, so this leaves a promise.
  const source = `${builtExports} = import(${quote(asRequest(entrySource(target)))}).then(() => ${builtExports})`
  const options = { name, layer: loader._module?.layer ?? null, chunkLoading }
  new webpack.EntryPlugin(parent.context, asRequest(source), options).apply(child)
  return child
}

/** Gives the entry's path in the output. */
const buildEntry = async (loader: Loader, target: Target): Promise<string> => {
  const child = makeChild(loader, target)
  const built: Compilation = (await promisify(child.compile.bind(child))())!
  // Through the loader, so that all this is cached with the module, and traced for a deployment with its chunk.
  for (const file of built.fileDependencies) loader.addDependency(file)
  for (const folder of built.contextDependencies) loader.addContextDependency(folder)
  // Older versions look for a package.json beside the entry's data: URL.
  for (const file of built.missingDependencies) if (isAbsolute(file)) loader.addMissingDependency(file)
  for (const error of built.errors) loader.emitError(error)
  const { auxiliaryFiles, files } = built.entrypoints.get(entryName(target))!.getEntrypointChunk()
  // Not every asset: inherited plugins also write manifests here, which would clash with the application's.
  const names = new Set<string>([...files, ...auxiliaryFiles])
  for (const name of names) {
    const asset = built.getAsset(name)
    if (asset === undefined) continue
    for (const related of Object.values(asset.info.related ?? {}).flat()) if (related) names.add(String(related))
    // It is finished: the parent must neither minify it again nor give it a new hash.
    const { contenthash: _contenthash, ...info } = asset.info
    loader.emitFile(name, asset.source.buffer(), undefined, { ...info, minimized: true })
  }
  return [...names][0]
}

const adapter: Adapter = {
  // After the loaders, some of which check types.
  hooks: { enforce: "post" },
  bundlerFor(context) {
    const loader = (context.getNativeBuildContext!() as Context).loaderContext!
    const compiler = loader._compiler!
    const enclosing = enclosingOf.get(compiler) ?? []
    const resolve = loader.getResolve({ dependencyType: "esm" })
    return {
      resolve: (specifier, importer) =>
        resolve(dirname(importer), specifier).then(
          // webpack escapes a `#` in a path with a NUL.
          (file: string | false | undefined) => (file ? file.replaceAll("\0", "") : undefined),
          () => undefined
        ),
      async urlOf(target) {
        const known = enclosingUrl(target, enclosing)
        if (known !== undefined) return known
        const file = await buildEntry(loader, target)
        if (enclosing.length > 0) return siblingUrl(quote(posix.basename(file)))
        const served = isForServer(compiler) ? "" : "__webpack_public_path__ + "
        return `new URL(${served}${quote(file)}, __webpack_base_uri__).href`
      }
    }
  }
}

export const plugin = (): { apply(compiler: object): void } => ({
  apply(compiler: WebpackCompiler) {
    if ("rspack" in compiler) throw wrongBundler("webpack")
    checkVersion("webpack", compiler.webpack?.version)
    checkLibraries()
    createWebpackPlugin(() => definePlugin(adapter))().apply(compiler)
  }
})
