/**
 * Runs a snapshot of the development server's modules, in a worker.
 */
import { builtinModules } from "node:module"
import { createNodeImportMeta, type FetchResult, ModuleRunner } from "vite/module-runner"

/** Each module by the URL that imports it. */
export type Snapshot = Record<string, FetchResult>

export const run = async (entry: string, modules: Snapshot): Promise<void> => {
  const answer = (name: string, url: string): unknown => {
    if (name === "getBuiltins") return builtinModules
    // Only a computed import is missing, and Node may know it.
    if (!Object.hasOwn(modules, url)) return { externalize: url, type: "module" }
    // The runner asks again for each importer, and would run a module again that it is told has changed.
    return { ...modules[url], invalidate: false }
  }
  const runner = new ModuleRunner({
    hmr: false,
    createImportMeta: createNodeImportMeta,
    transport: {
      async invoke(payload) {
        const { data, name } = (payload as { data: { name: string; data: [string] } }).data
        return { result: answer(name, data[0]) }
      }
    }
  })
  await runner.import(entry)
}
