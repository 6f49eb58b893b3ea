/**
 * Each entry is the work of a child compiler, which has the application's loaders, resolution and minifier, and
 * writes one file that needs no chunk loading: a module worker has no `importScripts`.
 */
import { dirname } from "node:path"
import { promisify } from "node:util"
import { createWebpackPlugin, type NativeBuildContext, type WebpackCompiler } from "unplugin"
import { builtExports, digest, enclosingUrl, entryName, entrySource, quote, siblingUrl } from "./entry.ts"
import { definePlugin, type Host, pluginName } from "./plugin.ts"
import type { Target } from "./sites.ts"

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
  const isModule = parent.options.output.module
  const name = entryName(target)
  const child = loader._compilation!.createChildCompiler(`${pluginName} ${name} ${digest(JSON.stringify(target))}`, {
    filename: `${name}-[contenthash]${!isForServer(parent) ? ".js" : isModule ? ".mjs" : ".cjs"}`,
    asyncChunks: false,
    library: undefined
  })
  enclosingOf.set(child, [...(enclosingOf.get(parent) ?? []), target])
  // A child does not inherit the hook on which externals, Node's own modules among them, are set up.
  for (const tap of parent.hooks.compile.taps) if (tap.name === "ExternalsPlugin") child.hooks.compile.taps.push(tap)
  new webpack.javascript.EnableChunkLoadingPlugin(isModule ? "import" : "require").apply(child)
  // webpack runs a module with a top-level await later than the file that holds it, so this leaves a promise.
  const source = `${builtExports} = import(${quote(asRequest(entrySource(target)))}).then(() => ${builtExports})`
  new webpack.EntryPlugin(parent.context, asRequest(source), {
    name,
    layer: loader._module?.layer,
    chunkLoading: isModule ? "import" : isForServer(parent) ? "require" : false,
    // There is no script tag to work it out from.
    ...(isForServer(parent) || parent.options.output.publicPath !== "auto" ? {} : { publicPath: "" })
  }).apply(child)
  return child
}

/** Gives the entry's file name. */
const buildEntry = async (loader: Loader, target: Target): Promise<string> => {
  const child = makeChild(loader, target)
  child.parentCompilation = loader._compilation
  const built: Compilation = (await promisify(child.compile.bind(child))())!
  // Through the loader, so that all this is cached with the module, and traced for a deployment with its chunk.
  for (const file of built.fileDependencies) loader.addDependency(file)
  for (const folder of built.contextDependencies) loader.addContextDependency(folder)
  for (const file of built.missingDependencies) loader.addMissingDependency(file)
  for (const error of built.errors) loader.emitError(error)
  const { auxiliaryFiles, files } = built.entrypoints.get(entryName(target))!.getEntrypointChunk()
  // Not every asset: inherited plugins also write manifests here, which would clash with the application's.
  const names = new Set<string>([...files, ...auxiliaryFiles])
  for (const name of names) {
    const asset = built.getAsset(name)
    if (asset === undefined) continue
    for (const related of Object.values(asset.info.related ?? {}).flat()) if (related) names.add(String(related))
    // It is finished: the parent must neither minify it again nor give it a new hash.
    loader.emitFile(name, asset.source.buffer(), undefined, { ...asset.info, contenthash: undefined, minimized: true })
  }
  return [...names][0]
}

const host: Host = {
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
        const file = quote(await buildEntry(loader, target))
        if (enclosing.length > 0) return siblingUrl(file)
        return `new URL(${isForServer(compiler) ? file : `__webpack_public_path__ + ${file}`}, __webpack_base_uri__).href`
      }
    }
  }
}

export const plugin = (): { apply(compiler: object): void } => createWebpackPlugin(() => definePlugin(host))()
