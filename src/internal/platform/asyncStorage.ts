/** A value that follows asynchronous code from where it was set. */
export interface AsyncStorage<Store> {
  run<A>(store: Store, action: () => A): A
  getStore(): Store | undefined
}

/** Undefined where the runtime has no `AsyncLocalStorage`, as in a browser. */
export const makeAsyncStorage = <Store>(): AsyncStorage<Store> | undefined => {
  const hooks = globalThis.process?.getBuiltinModule?.("node:async_hooks")
  return hooks && new hooks.AsyncLocalStorage<Store>()
}
