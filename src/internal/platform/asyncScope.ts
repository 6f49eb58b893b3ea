/**
 * A submitter's `AsyncLocalStorage`, carried to whatever runs for its task later. Without this a task
 * would see the store of whichever request happened to free its worker.
 */

interface Resource {
  runInAsyncScope<A, B>(action: (argument: A) => B, self: undefined, argument: A): B
}

/** Undefined where the runtime has no such storage. */
export type AsyncScope = Resource | undefined

// Looked up, not imported, so that a pool of fibers bundles for runtimes that have no such module.
const AsyncResource = globalThis.process?.getBuiltinModule?.("node:async_hooks")?.AsyncResource

/** Not a subclass: Effect makes one of these whenever a fiber waits, and Node's code is faster for seeing one shape. */
export const captureAsyncScope = (): AsyncScope => AsyncResource && new AsyncResource("effect-executor/Task")

/** What is about to be run, until its scope has been entered. It spares every task a closure. */
let entering: ((argument: never) => unknown) | undefined

const enter = (argument: unknown): unknown => {
  const action = entering!
  entering = undefined
  return action(argument as never)
}

export const runIn = <B, A = void>(scope: AsyncScope, action: (argument: A) => B, argument?: A): B => {
  if (scope === undefined) return action(argument as A)
  entering = action
  try {
    return scope.runInAsyncScope(enter, undefined, argument) as B
  } catch (error) {
    if (entering === undefined) throw error
    // An edge runtime refuses to enter the scope of a request that has ended.
    return enter(argument) as B
  }
}
