/**
 * A submitter's `AsyncLocalStorage`, carried to whatever runs for its task later. Without this a task
 * would see the store of whichever request happened to free its worker.
 */
import { builtin } from "./builtins.ts"

interface Resource {
  runInAsyncScope<A>(action: () => A): A
}

/** Undefined where the runtime has no such storage. */
export type AsyncScope = Resource | undefined

const hooks = builtin("node:async_hooks")

export const captureAsyncScope = (): AsyncScope => hooks && new hooks.AsyncResource("effect-executor/Task")

export const runIn = <A>(scope: AsyncScope, action: () => A): A => {
  if (scope === undefined) return action()
  let hasEntered = false
  try {
    return scope.runInAsyncScope(() => {
      hasEntered = true
      return action()
    })
  } catch (error) {
    if (hasEntered) throw error
    // An edge runtime refuses to enter the scope of a request that has ended.
    return action()
  }
}

/** A value that follows asynchronous code from where it was set. */
export interface AsyncStorage<Store> {
  run<A>(store: Store, action: () => A): A
  getStore(): Store | undefined
}

/** Undefined where the runtime has no `AsyncLocalStorage`, as in a browser. */
export const makeAsyncStorage = <Store>(): AsyncStorage<Store> | undefined =>
  hooks && new hooks.AsyncLocalStorage<Store>()
