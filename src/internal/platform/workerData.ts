/**
 * Start-up data, put where a module that was written for piscina or for a bare thread looks for it.
 */

const builtIn = globalThis.process?.getBuiltinModule

/** Gives `node:worker_threads` its `workerData`. Only for a thread or process that is ours alone. */
export const setThreadData = (data: unknown): void => {
  if (builtIn === undefined) return
  Reflect.set(builtIn("node:worker_threads"), "workerData", data)
  builtIn("node:module").syncBuiltinESMExports?.()
}

/**
 * Gives the piscina that the module at `url` would import its `workerData`, and tells it whether it is in a
 * worker. Only piscina's own worker script sets these, in a small file that its export map hides.
 */
export const setPiscinaData = (url: string, data: unknown, isWorker: boolean): void => {
  if (builtIn === undefined || (data === undefined && !isWorker)) return
  try {
    // Finding piscina adds a tenth to a worker's start, which a module that has no use for it is spared.
    if (data === undefined && !builtIn("node:fs").readFileSync(new URL(url), "latin1").includes("piscina")) return
    const load = builtIn("node:module").createRequire(url)
    const { commonState } = load(load.resolve("piscina").replace(/\w+\.js$/, "common.js"))
    commonState.workerData = data
    commonState.isWorkerThread ||= isWorker
  } catch {
    // Most modules have no piscina beside them.
  }
}
