/**
 * A submitter's `AsyncLocalStorage`, carried to whatever runs for its task later. Without this a task
 * would see the store of whichever request happened to free its worker.
 */

export interface AsyncScope {
  run<A>(action: () => A): A
}

// Looked up, not imported, so that a pool of fibers bundles for runtimes that have no such module.
const AsyncResource = globalThis.process?.getBuiltinModule?.("node:async_hooks")?.AsyncResource

const Captured =
  AsyncResource &&
  class extends AsyncResource implements AsyncScope {
    run<A>(action: () => A): A {
      let hasEntered = false
      try {
        return this.runInAsyncScope(() => ((hasEntered = true), action()))
      } catch (error) {
        if (hasEntered) throw error
        // An edge runtime refuses to enter the scope of a request that has ended.
        return action()
      }
    }
  }

const none: AsyncScope = { run: (action) => action() }

export const captureAsyncScope = (): AsyncScope => (Captured ? new Captured("effect-executor/Task") : none)
