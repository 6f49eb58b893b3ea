/**
 * What a worker is started with, put where a module that was written for piscina, tinypool or a bare thread looks for it.
 */
import { builtin } from "./builtins.ts"

/** Gives `node:worker_threads` and tinypool their `workerData`. Only for a thread or process that is ours alone. */
export const setThreadData = (data: unknown, workerId: number): void => {
  const threads = builtin("node:worker_threads")
  if (threads === undefined) return
  Reflect.set(threads, "workerData", data)
  builtin("node:module")!.syncBuiltinESMExports?.()
  Reflect.set(process, "__tinypool_state__", { isWorkerThread: true, workerData: data, workerId })
}

/**
 * Gives CommonJS a `require.main`, which libraries read to find the application. It stands beside the module at `url`,
 * and is not that module, which may act as a command if it is.
 */
export const setMainModule = (url: string): void => {
  const Module = builtin("node:module")?.Module
  if (Module === undefined || !url.startsWith("file:") || process.versions.bun || process.versions.deno) return
  const filename = builtin("node:url")!.fileURLToPath(new URL("[worker]", url))
  const paths = builtin("node:module")!.createRequire(filename).resolve.paths("any")
  process.mainModule = Object.assign(new Module(filename), { filename, paths, loaded: true })
}

/**
 * Gives the piscina that the module at `url` would import its `workerData`, and tells it whether it is in a
 * worker. Only piscina's own worker script sets these, in a small file that its export map hides.
 */
export const setPiscinaData = (url: string, data: unknown, isWorker: boolean): void => {
  if (data === undefined && !isWorker) return
  try {
    const load = builtin("node:module")!.createRequire(url)
    // Resolving it would add a tenth to a worker's start. Yarn's Plug'n'Play leaves no other way.
    const file = process.versions.pnp
      ? load.resolve("piscina").replace(/\w+\.js$/, "common.js")
      : load.resolve
          .paths("piscina")!
          .flatMap((folder) => [`${folder}/piscina/dist/common.js`, `${folder}/piscina/dist/src/common.js`])
          .find((file) => builtin("node:fs")!.existsSync(file))
    if (file === undefined) return
    const { commonState } = load(file)
    commonState.workerData = data
    commonState.isWorkerThread ||= isWorker
  } catch {
    // A browser has no piscina, and neither has a module that is not a file.
  }
}
