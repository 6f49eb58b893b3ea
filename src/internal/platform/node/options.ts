/**
 * Fits a worker's options to what this runtime can do with them. Whatever is dropped or changed gets a warning.
 */
import { readFileSync } from "node:fs"
import type { Plan } from "../../parent/child.ts"
import { cannotHonour, type ResourceLimits } from "../../pool/launchOptions.ts"
import { besideOurScript, inheritable, limitFlags } from "./flags.ts"
import { runtime } from "./runtime.ts"

type Ranges = { readonly [Name in keyof ResourceLimits]?: readonly [least: number, most: number] }

/** Outside these, V8 aborts the whole process instead of failing one worker. */
const threadRanges: Ranges = {
  maxOldGenerationSizeMb: [8, 2 ** 24],
  maxYoungGenerationSizeMb: [0, 2 ** 24],
  codeRangeSizeMb: [0, 2048],
  stackSizeMb: [0.5, 1024]
}

/** V8's flag does not make the stack any larger: past the system's limit, deep recursion is a segmentation fault. */
const mostProcessStackMb = (): number => {
  try {
    const bytes = /^Max stack size\s+(\d+)/m.exec(readFileSync("/proc/self/limits", "utf8"))?.[1]
    return bytes === undefined ? 1024 : (Number(bytes) / 2 ** 20) * (7 / 8)
  } catch {
    return 7
  }
}

const fitLimits = ({ resourceLimits = {}, warn }: Plan, ranges: Ranges, workers: string): ResourceLimits => {
  const fitted: Record<string, number> = {}
  for (const [name, size] of Object.entries(resourceLimits)) {
    if (size === undefined) continue
    const range = runtime === "Bun" ? undefined : ranges[name as keyof Ranges]
    if (range === undefined) warn(cannotHonour(`resourceLimits.${name}`, `${runtime} has no such limit for ${workers}`))
    else fitted[name] = Math.min(Math.max(size, range[0]), range[1])
    if (range !== undefined && fitted[name] !== size)
      warn(`uses ${fitted[name]} for resourceLimits.${name}, the nearest to ${size} that ${workers} can have`)
  }
  return fitted
}

export const environment = (env: Plan["env"]): Record<string, string> =>
  Object.fromEntries(
    Object.entries({ ...process.env, ...env }).filter((entry): entry is [string, string] => entry[1] !== undefined)
  )

/** Read by the runtime or by native libraries, which see only the process's own environment. */
const processWide =
  /^(TZ|LANG|LC_\w+|UV_\w+|(DY)?LD_\w+|MALLOC_\w+|OMP_NUM_THREADS|OPENSSL_CONF|SSL_CERT_\w+|NODE_(EXTRA_CA_CERTS|ICU_DATA))$/

/** V8's flags that override a thread's own limit. */
const overriders = {
  maxOldGenerationSizeMb: /--max[-_](old[-_]space|heap)[-_]size/,
  maxYoungGenerationSizeMb: /--max[-_](semi[-_]space|heap)[-_]size/
}

const useProcesses = "Workers.processes can"

export const threadOptions = (
  plan: Plan
): { env?: Record<string, string>; execArgv?: Array<string>; resourceLimits: ResourceLimits } => {
  const { env = {}, execArgv, warn } = plan
  for (const [name, value] of Object.entries(env)) {
    if ((processWide.test(name) || (name === "NODE_OPTIONS" && runtime !== "Node")) && value !== process.env[name])
      warn(
        cannotHonour(`env.${name}`, `tasks can read it, but it takes effect only for a whole process. ${useProcesses}`)
      )
  }
  const resourceLimits = fitLimits(plan, threadRanges, "threads")
  const ownFlags = [...process.execArgv, process.env.NODE_OPTIONS].join(" ")
  for (const [name, pattern] of Object.entries(overriders)) {
    const flag = name in resourceLimits && pattern.exec(ownFlags)?.[0]
    if (flag) warn(cannotHonour(`resourceLimits.${name}`, `${flag} overrides it for every thread. ${useProcesses}`))
  }
  if (runtime !== "Node" && execArgv?.length)
    warn(cannotHonour("execArgv", `${runtime} gives a thread no flags of its own`))
  return {
    resourceLimits,
    // Left out, they are inherited: Node knows best which flags a thread can take, and Deno needs no permission.
    ...(Object.keys(env).length > 0 && { env: environment(env) }),
    ...(execArgv && runtime === "Node" && { execArgv: [...execArgv] })
  }
}

/** The plan without what Node has just refused to give a thread, or nothing if that is not what `error` says. */
export const withoutRefusedFlags = (plan: Plan, error: unknown): Plan | undefined => {
  const { env = {}, execArgv = [], warn } = plan
  const { code, message } = error as NodeJS.ErrnoException
  if (code !== "ERR_WORKER_INVALID_EXEC_ARGV") return undefined
  const refused = message.slice(message.indexOf(": ") + 2)
  const why = `Node does not allow a thread ${refused}. ${useProcesses}`
  if (message.includes("NODE_OPTIONS env")) {
    if (env.NODE_OPTIONS === undefined && "NODE_OPTIONS" in env) return undefined
    if (env.NODE_OPTIONS !== undefined) warn(cannotHonour("env.NODE_OPTIONS", why))
    return { ...plan, env: { ...env, NODE_OPTIONS: undefined } }
  }
  // A flag's value goes with it, since Node would stop reading flags there.
  const kept = execArgv.filter(
    (flag, i) => !refused.split(", ").includes(flag.startsWith("-") ? flag : execArgv[i - 1])
  )
  if (kept.length === execArgv.length) return undefined
  warn(cannotHonour("execArgv", why))
  return { ...plan, execArgv: kept }
}

/** The flags of a child process, in this runtime's own spelling. */
export const processFlags = (plan: Plan): Array<string> => {
  const { execArgv, resourceLimits, warn } = plan
  const { codeRangeSizeMb: _, ...ranges } = threadRanges
  const mostStack = resourceLimits?.stackSizeMb === undefined ? 0 : mostProcessStackMb()
  const limits = limitFlags(fitLimits(plan, { ...ranges, stackSizeMb: [0.25, mostStack] }, "processes"))
  if (runtime === "Deno") {
    if (execArgv?.length) warn(cannotHonour("execArgv", "Deno does not take Node's flags"))
    return limits.length === 0 ? [] : [`--v8-flags=${limits.join(",")}`]
  }
  if (execArgv === undefined) return [...inheritable(process.execArgv), ...limits]
  const kept = besideOurScript(execArgv)
  const dropped = execArgv.filter((flag) => !kept.includes(flag))
  if (dropped.length > 0)
    warn(cannotHonour("execArgv", `${dropped.join(" ")} would run something other than the worker`))
  const forV8 = runtime === "Bun" ? kept.filter((flag) => /^--(max[-_](old|semi|heap)|stack[-_]size)/.test(flag)) : []
  if (forV8.length > 0) warn(cannotHonour("execArgv", `${forV8.join(" ")} is for V8, which Bun does not run on`))
  return [...kept, ...limits]
}
