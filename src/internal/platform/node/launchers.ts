import { realpathSync } from "node:fs"
import { isLoaderError } from "../../bundled.ts"
import type { Launcher, Launchers } from "../../parent/child.ts"
import { pathOf } from "../paths.ts"
import { launchProcess } from "./process.ts"
import { launchThread } from "./thread.ts"

declare const Deno: { permissions: { querySync(query: { name: string }): { state: string } } } | undefined

const realPath = (path: string): string | undefined => {
  try {
    return realpathSync(path)
  } catch {
    return undefined
  }
}

const isMainProgram = (url: string): boolean => {
  const own = realPath(pathOf(url))
  const main = process.argv[1]
  return own !== undefined && main !== undefined && [main, `${main}.js`].some((path) => realPath(path) === own)
}

/** A process does not inherit Deno's permissions, and must not be given more than the program has. */
const refusalOfProcesses = (): string | undefined =>
  typeof Deno !== "undefined" &&
  ["read", "write", "net", "env", "run", "sys", "ffi"].some(
    (name) => Deno.permissions.querySync({ name }).state !== "granted"
  )
    ? "Workers.processes needs --allow-all on Deno, since its processes run with every permission. Workers.threads keeps the program's own"
    : undefined

export const launchersOn = (workerLayer: Launcher["workerLayer"]): Launchers => {
  const common = { canRecall: true, isLoaderError, isMainProgram, workerLayer }
  const print: Launcher["print"] = (name, bytes) => void process[name].write(bytes)
  return {
    threads: { ...common, print, refusal: () => undefined, launch: launchThread },
    processes: { ...common, print, refusal: refusalOfProcesses, launch: launchProcess }
  }
}
