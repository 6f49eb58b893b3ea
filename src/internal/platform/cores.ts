/** How many threads can run at once. Node 20 has no `navigator`, and an edge runtime may have neither source. */
export const cores = (): number =>
  globalThis.process?.getBuiltinModule?.("node:os")?.availableParallelism?.() ??
  globalThis.navigator?.hardwareConcurrency ??
  1
