/**
 * How code that is handed nothing finds the task that it runs for. There is no Effect here, since plain
 * modules import it.
 */
import { type AsyncStorage, makeAsyncStorage } from "../runtime/asyncScope.ts"

export interface CurrentTask {
  /** Made when it is first asked for. */
  readonly signal: AbortSignal
  isCancelled(): boolean
  /** On fibers, where one copy of a module serves many pools. */
  readonly data?: unknown
}

interface Shared {
  task: CurrentTask | undefined
  storage: AsyncStorage<CurrentTask> | undefined
  /** The start-up data of the plain module that was loaded last. */
  data: unknown
  /** What is to be moved with a value, rather than copied. */
  readonly transfers: WeakMap<object, ReadonlyArray<unknown>>
  /** What was given to `onClose` and has not run yet. */
  readonly cleanups: Array<() => unknown>
}

const key = Symbol.for("effect-executor/currentTask")

/** It is a global because a bundled module brings its own copy of this file. */
export const shared: Shared = ((globalThis as { [key]?: Shared })[key] ??= {
  task: undefined,
  storage: undefined,
  data: undefined,
  transfers: new WeakMap(),
  cleanups: []
})

export const currentTask = (): CurrentTask | undefined => shared.storage?.getStore() ?? shared.task

/** For a worker that runs one task at a time, which needs no storage to tell them apart. */
export const setOnlyTask = (task: CurrentTask | undefined): void => {
  shared.task = task
}

/** Without `AsyncLocalStorage` the task is known only until `action` returns. */
export const runAs = <A>(task: CurrentTask, action: () => A): A => {
  if (task === currentTask()) return action()
  const storage = (shared.storage ??= makeAsyncStorage())
  if (storage !== undefined) return storage.run(task, action)
  const outer = shared.task
  shared.task = task
  try {
    return action()
  } finally {
    shared.task = outer
  }
}

/** Runs what was given to `onClose`, the last first, and waits for each in turn. */
export const runCleanups = async (onFailure: (problem: unknown) => void): Promise<void> => {
  for (let cleanup = shared.cleanups.pop(); cleanup !== undefined; cleanup = shared.cleanups.pop()) {
    try {
      await cleanup()
    } catch (problem) {
      onFailure(problem)
    }
  }
}
