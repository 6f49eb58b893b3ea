/**
 * A module imports each entry's URL from a virtual module. For a browser the entry is one of Vite's workers; in
 * a server build it is a chunk of that build; and for a server in development it is a snapshot.
 */
import { posix } from "node:path"
import { createVitePlugin } from "unplugin"
import type { Environment, Plugin, Rollup } from "vite"
import { decodeTarget, digest, encodeTarget, enclosingUrl, entryName, entrySource, outputUrl, quote } from "./entry.ts"
import { type Adapter, definePlugin } from "./plugin.ts"
import type { Target } from "./sites.ts"
import { checkLibraries, checkVersion, wrongBundler } from "./versions.ts"
import { isCommonJs, writeSnapshot } from "./viteSnapshot.ts"

const virtualId = /effect-executor-(entry|url)\/([\da-f]+)\/[\da-f]+\/[\w.-]+(\?.*)?$/

/**
 * The last part is what Vite names the file after. Vite keeps one build for each id, and drops the files of any other,
 * so an entry has another id inside each list of `enclosing` entries, on which its code depends.
 */
const idOf = (role: "entry" | "url", target: Target, enclosing: ReadonlyArray<Target> = []): string =>
  `virtual:effect-executor-${role}/${encodeTarget(target)}/${digest(JSON.stringify(enclosing))}/${entryName(target)}.js`

const targetOf = (id: string, role: "entry" | "url"): Target | undefined => {
  const match = virtualId.exec(id)
  return match?.[1] === role ? decodeTarget(match[2]) : undefined
}

/** vitest runs its `client` environment in Node too. */
const runsOnServer = ({ config }: Environment): boolean =>
  config.consumer === "server" || config.dev.moduleRunnerTransform === true

/** The entries inside whose builds this one runs. */
const enclosingOf = (environment: Environment): Array<Target> => {
  const { bundleChain = [] } = environment.getTopLevelConfig() as { bundleChain?: ReadonlyArray<string> }
  return bundleChain.flatMap((id) => targetOf(id, "entry") ?? [])
}

const urlSource = async (context: Rollup.PluginContext, target: Target): Promise<string> => {
  const { environment } = context
  const entry = idOf("entry", target, enclosingOf(environment))
  if (environment.mode === "dev" && runsOnServer(environment)) {
    const entryBehind = (id: string): string | undefined => {
      const nested = targetOf(id, "url")
      return nested && idOf("entry", nested)
    }
    const { files, url } = await writeSnapshot(environment, entry, entryBehind)
    for (const file of files) context.addWatchFile(file)
    return `export default ${quote(url)}`
  }
  if (runsOnServer(environment))
    return `export default import.meta.ROLLUP_FILE_URL_${context.emitFile({ type: "chunk", id: entry, name: entryName(target) })}`
  return environment.mode === "dev"
    ? `const path = ${quote(posix.join(environment.config.base, "@id", entry))}\n` +
        "export default new URL(path, import.meta.url).href"
    : `import path from ${quote(`${entry}?worker&url`)}\nexport default new URL(path, location.href).href`
}

const adapter: Adapter = {
  hooks: {
    vite: {
      // Workers are built with plugins of their own.
      config(this: { readonly meta?: { readonly viteVersion?: string } } | void) {
        checkVersion("Vite", this?.meta?.viteVersion)
        return { worker: { plugins: () => [plugin()] } }
      },
      // Rollup and Rolldown take Vite's plugins, and skip the hook above.
      buildStart() {
        if (this.environment === undefined) throw wrongBundler("Vite")
      },
      resolveId: { filter: { id: virtualId }, handler: (id) => id.slice(id.indexOf("virtual:")) },
      load: {
        filter: { id: virtualId },
        handler(id) {
          const [entry, located] = [targetOf(id, "entry"), targetOf(id, "url")]
          if (located) return urlSource(this, located)
          return entry && !id.includes("?worker") ? entrySource(entry) : undefined
        }
      },
      // Vite's own answer is where the file is served, which is of no use to a server.
      resolveFileUrl: {
        order: "pre",
        handler({ format, moduleId, relativePath }) {
          if (!virtualId.test(moduleId) || !runsOnServer(this.environment)) return undefined
          return `new URL(${quote(relativePath)}, ${outputUrl(format === "es")}).href`
        }
      }
    }
  },
  bundlerFor(unpluginContext, source) {
    const context = unpluginContext as unknown as Rollup.PluginContext
    const { environment } = context
    return {
      async resolve(specifier, importer) {
        const resolved = await context.resolve(specifier, importer)
        return resolved && !resolved.external ? resolved.id : undefined
      },
      async urlOf(target, importDefault) {
        if (environment.mode !== "dev")
          return enclosingUrl(target, enclosingOf(environment)) ?? importDefault(idOf("url", target))
        // The development server cannot run CommonJS, and Node needs no help with it.
        if (runsOnServer(environment) && (await isCommonJs(target.file))) return undefined
        // With one URL, the set of a reloaded module would pass for a second set, which no worker has.
        return `${importDefault(idOf("url", target))} + "?source=${digest(source)}"`
      }
    }
  }
}

export const plugin = (): Plugin => {
  checkLibraries()
  return createVitePlugin(() => definePlugin(adapter))() as Plugin
}
