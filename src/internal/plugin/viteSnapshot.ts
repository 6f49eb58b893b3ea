/**
 * In development Vite builds nothing, and a worker cannot ask it for modules: under vitest it is in another
 * process. So a worker gets a file with every module that it needs, as Vite has transformed them, which it runs
 * with Vite's own module runner.
 */
import { randomUUID } from "node:crypto"
import { mkdir, readFile, rename, writeFile } from "node:fs/promises"
import { dirname, join } from "node:path"
import { pathToFileURL } from "node:url"
import type { DevEnvironment } from "vite"
import type { FetchResult } from "vite/module-runner"
import { digest, quote } from "./entry.ts"
import { viteRunnerPath } from "./paths.ts"
import { parse } from "./syntax.ts"
import type { Snapshot } from "./viteRunner.ts"

const runner = pathToFileURL(viteRunnerPath).href

/**
 * The lines that the runner puts before a module, which its source map must skip. Vite is imported late, so that
 * the plugin loads, and can say what is wrong, where that is old or missing.
 */
const startOffset = async (): Promise<number> =>
  new (await import("vite/module-runner")).ESModulesEvaluator().startOffset

const isScript = (file: string): boolean => /\.[cm]?js$/.test(file)

export const isCommonJs = async (file: string): Promise<boolean> =>
  isScript(file) && parse(await readFile(file, "utf8").catch(() => "export {}"), file)?.isEsm === false

/** vitest has Vite transform every package, and then decides for itself which of them Node should load. */
const isForNode = async (file: string): Promise<boolean> =>
  (isScript(file) && file.includes("/node_modules/")) || isCommonJs(file)

const fetchModule = async (
  environment: DevEnvironment,
  url: string,
  importer: string | undefined
): Promise<{ fetched: FetchResult; imports: ReadonlyArray<string> }> => {
  const { moduleGraph } = environment
  const id = url.replace(/^\/@id\/(__x00__)?/, (_, nul) => (nul ? "\0" : ""))
  // Any other import is a package that Vite leaves to Node.
  const node = url.startsWith("/") ? await moduleGraph.ensureEntryFromUrl(id) : undefined
  if (node?.file && (await isForNode(node.file)))
    return { fetched: { externalize: pathToFileURL(node.file).href, type: "module" }, imports: [] }
  const hasChanged = node?.transformResult === null && node.lastInvalidationTimestamp + node.lastHMRTimestamp > 0
  const fetched = await environment.fetchModule(url, importer, { startOffset: await startOffset() })
  const { deps = [], dynamicDeps = [] } = ("code" in fetched && (await environment.transformRequest(fetched.url))) || {}
  // Vite tells of a change only to the first who fetches the module, and the application must hear of it too.
  if (hasChanged) moduleGraph.updateModuleTransformResult(node, null)
  return { fetched, imports: [...deps, ...dynamicDeps] }
}

/** A worker may start at any moment, and must not read half a file. */
const replaceFile = async (path: string, text: string): Promise<void> => {
  const draft = `${path}.${randomUUID()}`
  await mkdir(dirname(path), { recursive: true })
  await writeFile(draft, text)
  await rename(draft, path)
}

/**
 * Writes the snapshot of `entry`, and of each entry whose URL it imports, which `entryBehind` tells from a
 * module's id. Gives the snapshot's URL, and the files that went into them all.
 */
export const writeSnapshot = async (
  environment: DevEnvironment,
  entry: string,
  entryBehind: (id: string) => string | undefined
): Promise<{ url: string; files: ReadonlySet<string> }> => {
  const { config, name } = environment
  const pathOf = (id: string): string =>
    join(config.cacheDir, "effect-executor", `${digest(JSON.stringify([name, config.mode, id]))}.mjs`)
  const urlOf = (id: string): string => pathToFileURL(pathOf(id)).href
  const entries = new Set([entry])
  const files = new Set<string>()

  const add = async (modules: Snapshot, url: string, importer?: string): Promise<void> => {
    if (Object.hasOwn(modules, url)) return
    const nested = entryBehind(url)
    if (nested !== undefined) {
      // Fetching it would wait for this very snapshot.
      const source = `export default ${quote(urlOf(nested))}`
      modules[url] = { externalize: `data:text/javascript,${encodeURIComponent(source)}`, type: "module" }
      entries.add(nested)
      return
    }
    const { fetched, imports } = await fetchModule(environment, url, importer)
    modules[url] = fetched
    if (!("code" in fetched)) return
    if (fetched.file) files.add(fetched.file)
    for (const each of imports) await add(modules, each, fetched.file ?? fetched.id)
  }

  for (const each of entries) {
    const modules: Snapshot = {}
    await add(modules, each)
    const call = `await run(${quote(each)}, JSON.parse(${quote(JSON.stringify(modules))}))`
    await replaceFile(pathOf(each), `import { run } from ${quote(runner)}\n${call}\n`)
  }
  return { url: urlOf(entry), files }
}
