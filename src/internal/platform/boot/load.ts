import { builtExportsKey, bundlerAdvice, workerUrlKey } from "../../runtime/bundlers.ts"
import type { Greeting } from "../../runtime/greeting.ts"
import { importFile } from "../../runtime/importFile.ts"

/** A task set, or the entry of a plain module. */
interface Servable {
  "~serve"(greeting: Greeting): Promise<never>
}

/** Imports the module at `url` and serves it. A bundler may rename exports, so any exported set will do, and that one finds the set that is meant. */
export const loadAndServe = async (url: string, greeting: Greeting): Promise<never> => {
  Reflect.set(globalThis, Symbol.for(workerUrlKey), url)
  const imported = (await importFile(url)) as Record<string, unknown>
  const exported = (await Reflect.get(globalThis, Symbol.for(builtExportsKey))) ?? imported
  const values = [exported, exported.default].flatMap((holder) => [holder, ...Object.values(holder ?? {})])
  const entry: Servable | undefined = [exported.default, ...values].find((value) => value?.["~serve"])
  if (entry !== undefined) return entry["~serve"](greeting)
  throw new Error(
    `the module exports no TaskSet. End it with: export default TaskSet.make(import.meta.url, [...]). ${bundlerAdvice}`
  )
}
