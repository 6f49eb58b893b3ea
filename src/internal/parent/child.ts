/**
 * What threads and processes have in common: one interface, and the script that they start with.
 */
import type { ChildProcess } from "node:child_process"
import type { Worker } from "node:worker_threads"
import type { Claims } from "../channel/claims.ts"
import type { Link } from "../channel/protocol.ts"
import { TaskSetTypeId } from "../task.ts"
import type { LaunchOptions } from "../pool/launchOptions.ts"

export interface Ending {
  readonly code?: number | undefined
  readonly signal?: string | undefined
  readonly cause?: unknown
}

export interface Child {
  readonly native: Worker | ChildProcess
  readonly link: Link
  readonly claims: Claims
  kill(): void
}

export interface Plan extends LaunchOptions {
  readonly name: string
  readonly url: string
  readonly names: ReadonlyArray<string>
  readonly cancelGrace: number
}

/** `onEnd` is called once, after the child has gone and everything it sent can be read. */
export type Launch = (plan: Plan, onEnd: (ending: Ending) => void) => Child

export const environment = (env: LaunchOptions["env"]): Record<string, string> =>
  Object.fromEntries(
    Object.entries({ ...process.env, ...env }).filter((entry): entry is [string, string] => entry[1] !== undefined)
  )

/** A global that tells a pool made inside a worker which module that worker was started for. */
export const workerMark = Symbol.for("effect-executor/workerOf")

/**
 * Source text, since a file of ours would be missing from a bundle. It is constant: the module's URL
 * and the task names reach it as data. A bundler may rename exports, so any exported set will do.
 */
export const bootScript = `async ({ url, names }, port) => {
  (await import("node:module")).enableCompileCache?.()
  globalThis[Symbol.for("${workerMark.description}")] = url
  const exported = await import(url)
  const sets = [exported.default, exported.default?.default, ...Object.values(exported)].filter((value) => value?.["~serve"])
  const set = sets.find((set) => names.every((name) => set["${TaskSetTypeId}"].tasks.has(name))) ?? sets[0]
  if (!set) throw new Error("the module exports no TaskSet. End it with: export default TaskSet.make(import.meta.url, [...])")
  await set["~serve"](port)
}`
