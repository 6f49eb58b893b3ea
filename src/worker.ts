/**
 * What a function of a plain module may ask of its pool, and the way to serve one. Importing this loads no Effect.
 */
import { whenProgramEnds } from "./internal/runtime/builtins.ts"
import { awaitGreeting } from "./internal/runtime/greeting.ts"
import { currentTask, runCleanups, shared } from "./internal/task/current.ts"

/**
 * Serves the functions of a plain module in a worker that the application starts itself, for a pool of
 * `Workers.platform`. Call it once, in that worker's entry.
 *
 * @example
 * ```ts
 * import { serve } from "effect-executor/worker"
 * import * as maths from "./maths.ts"
 *
 * serve(maths)
 * ```
 *
 * @remarks
 * If the module calls `workerData()` as it loads, write `serve(() => import("./maths.ts"))`, which waits for the data.
 * It throws outside a worker thread, a forked process or a Web Worker.
 */
export const serve = (module: object | (() => Promise<object>)): void => {
  if (Object(module) !== module) throw new TypeError("serve takes a module, or a function that imports one")
  const load = async (): Promise<object> => (typeof module === "function" ? module() : module)
  // On demand, since most that import this file only ask about their task.
  void Promise.all([awaitGreeting(), import("#worker/plain")]).then(([greeting, { serveModule }]) =>
    serveModule(load, greeting)
  )
}

/**
 * A signal that aborts when the running task is cancelled or times out. Outside a task it never aborts.
 * In a browser, with `concurrency` above 1 or on fibers, ask for it before the function's first `await`.
 *
 * @example
 * ```ts
 * import { abortSignal } from "effect-executor/worker"
 *
 * export const download = async (url: string) => (await fetch(url, { signal: abortSignal() })).text()
 * ```
 */
export const abortSignal = (): AbortSignal => currentTask()?.signal ?? new AbortController().signal

/**
 * Whether the running task has been cancelled or has timed out. A synchronous loop needs this, since a
 * signal aborts only once the event loop turns.
 */
export const isCancelled = (): boolean => currentTask()?.isCancelled() ?? false

/**
 * The `data` option of `Workers`. It is there from the first line of the module. On fibers all pools share one copy of
 * the module, so its top level sees only the first pool's.
 */
export const workerData = (): unknown => {
  const task = currentTask()
  return task !== undefined && "data" in task ? task.data : shared.data
}

/**
 * Runs `cleanup` when this worker leaves in good order: when it is recycled, has been idle too long, or its pool closes.
 * The worker waits for each in turn, the last first, logs any that fails, and then emits `beforeExit`. All of this has
 * five seconds or `cancelGrace`, whichever is longer, and only `cancelGrace` after `shutdownNow`.
 *
 * On fibers the module outlives every worker, so there it runs when the program has nothing left to do.
 *
 * @example
 * ```ts
 * import { mkdtemp, rm, writeFile } from "node:fs/promises"
 * import { tmpdir } from "node:os"
 * import { onClose } from "effect-executor/worker"
 *
 * const folder = await mkdtemp(`${tmpdir()}/pages-`)
 * onClose(() => rm(folder, { recursive: true }))
 *
 * export const keep = (page: number, text: string) => writeFile(`${folder}/${page}`, text)
 * ```
 */
export const onClose = (cleanup: () => unknown): void => {
  if (typeof cleanup !== "function") throw new TypeError("onClose takes a function")
  // A worker has taken them all before its `beforeExit`.
  if (shared.cleanups.length === 0) whenProgramEnds(() => runCleanups(console.error))
  shared.cleanups.push(cleanup)
}

/**
 * Marks an argument, a result or a yielded element, so that `transferables` are moved to the other thread
 * rather than copied. They default to the value itself, or to its buffer if it is a typed array. Processes
 * and BullMQ copy instead.
 *
 * @example
 * ```ts
 * import { transfer } from "effect-executor/worker"
 *
 * export const blank = (size: number) => {
 *   const pixels = new Uint8Array(size)
 *   return transfer({ size, pixels }, [pixels.buffer])
 * }
 * ```
 */
export const transfer = <A extends object>(value: A, transferables: ReadonlyArray<object> = [value]): A => {
  if (Object(value) !== value || !Array.isArray(transferables))
    throw new TypeError("transfer takes an object, and an array of the buffers or ports in it that are to be moved")
  shared.transfers.set(
    value,
    transferables.map((item) => (ArrayBuffer.isView(item) ? item.buffer : item))
  )
  return value
}
