import { TaskSetTypeId } from "../task.ts"

/** A global that tells a pool made inside a worker which module that worker was started for. */
export const workerMark = Symbol.for("effect-executor/workerOf")

/**
 * Source text, since a file of ours would be missing from a bundle. It is constant: the module's URL
 * and the task names reach it as data. A bundler may rename exports, so any exported set will do.
 */
export const bootScript = `async ({ url, names }, port) => {
  globalThis[Symbol.for("${workerMark.description}")] = url
  const exported = await import(url)
  const sets = [exported.default, exported.default?.default, ...Object.values(exported)].filter((value) => value?.["~serve"])
  const set = sets.find((set) => names.every((name) => set["${TaskSetTypeId}"].tasks.has(name))) ?? sets[0]
  if (!set) throw new Error("the module exports no TaskSet. End it with: export default TaskSet.make(import.meta.url, [...])")
  await set["~serve"](port)
}`
