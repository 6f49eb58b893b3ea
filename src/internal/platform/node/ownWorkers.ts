import * as Effect from "effect/Effect"
import type { OwnWorkers } from "../../parent/runtime.ts"
import { builtin, variable } from "../../runtime/builtins.ts"
import { pathOf } from "../../runtime/paths.ts"
import { print } from "./print.ts"
import { spawnThread } from "./thread.ts"

declare const Bun: { readonly main: string } | undefined
declare const Deno:
  | { build: { standalone?: boolean }; permissions: { querySync(query: { name: string }): { state: string } } }
  | undefined

/** The file that Node would run for `path`, which may be a link, a folder, or lack its extension. */
const fileAt = (path: string): string => {
  try {
    return builtin("node:fs")!.realpathSync(builtin("node:module")!.createRequire(process.execPath).resolve(path))
  } catch {
    // A file inside a single executable has no real path.
    return path
  }
}

/** Under pm2 the first argument is a wrapper, which imports the program. */
const isMainProgram = (url: string): boolean =>
  [process.argv[1], variable("pm_exec_path")].some((main) => main !== undefined && fileAt(main) === fileAt(pathOf(url)))

const isSingleExecutable = (): boolean => {
  if (typeof Bun !== "undefined") return /^(\/\$bunfs|B:.~BUN)\b/.test(Bun.main)
  if (typeof Deno !== "undefined") return Deno.build.standalone === true
  return "pkg" in process || process.getBuiltinModule("node:sea")?.isSea() === true
}

const whyNoProcesses = (): string | undefined => {
  if (isSingleExecutable())
    return "Workers.processes cannot work in a single executable, since each process would run the program again. Use Workers.platform, with threads"
  // A process does not inherit Deno's permissions, and must not be given more than the program has.
  const isGranted = (name: string): boolean => Deno!.permissions.querySync({ name }).state === "granted"
  return typeof Deno === "undefined" || ["read", "write", "net", "env", "run", "sys", "ffi"].every(isGranted)
    ? undefined
    : "Workers.processes needs --allow-all on Deno, since its processes run with every permission. Workers.threads keeps the program's own"
}

export const ownWorkersOn = (platform: OwnWorkers["platform"]): OwnWorkers => ({
  platform,
  whyUnavailable: (kind) => (kind === "processes" ? whyNoProcesses() : undefined),
  isMainProgram,
  print,
  loadSpawn: (kind) =>
    kind === "threads"
      ? Effect.succeed(spawnThread)
      : Effect.promise(async () => (await import("./process.ts")).spawnProcess)
})
