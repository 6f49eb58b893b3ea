import { realpathSync } from "node:fs"
import { isLoaderError } from "../../bundled.ts"
import type { OwnWorkers } from "../../parent/runtime.ts"
import { pathOf } from "../paths.ts"
import { print } from "./print.ts"
import { spawnProcess } from "./process.ts"
import { spawnThread } from "./thread.ts"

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

export const ownWorkersOn = (platform: OwnWorkers["platform"]): OwnWorkers => ({
  platform,
  refusal: (kind) => (kind === "processes" ? refusalOfProcesses() : undefined),
  isMainProgram,
  isLoaderError,
  print,
  spawn: (kind, plan, url) => (kind === "threads" ? spawnThread(plan, url) : spawnProcess(plan, url))
})
