import { builtExportsKey, bundlerAdvice, workerUrlKey } from "../bundled.ts"

const noSet = `the module exports no TaskSet. End it with: export default TaskSet.make(import.meta.url, [...]). ${bundlerAdvice}`

/**
 * Source text, since a file of ours would be missing from a bundle. It is constant: the module's URL reaches
 * it as data. A bundler may rename exports, so any exported set will do, and that one finds the set that is meant.
 */
export const bootScript = `async ({ url }, port) => {
  globalThis[Symbol.for("${workerUrlKey}")] = url
  const imported = await import(url)
  const exported = (await globalThis[Symbol.for("${builtExportsKey}")]) ?? imported
  const values = [exported, exported.default].flatMap((holder) => [holder, ...Object.values(holder ?? {})])
  const entry = [exported.default, ...values].find((value) => value?.["~serve"])
  if (!entry) throw new Error(${JSON.stringify(noSet)})
  await entry["~serve"](port)
}`
