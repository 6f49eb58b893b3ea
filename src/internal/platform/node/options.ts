/**
 * Fits a worker's options to what this runtime can do with them. Whatever is dropped or changed gets a warning.
 */
import type { WorkerOptions } from "node:worker_threads"
import { cannotHonour, type ResourceLimits } from "../../options/launch.ts"
import type { Plan } from "../../parent/child.ts"
import { builtin } from "../../runtime/builtins.ts"
import * as Flags from "./flags.ts"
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
    const bytes = /^Max stack size\s+(\d+)/m.exec(builtin("node:fs")!.readFileSync("/proc/self/limits", "utf8"))?.[1]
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

const environment = (env: Plan["env"]): Record<string, string> =>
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

/**
 * A worker's own flags and `NODE_OPTIONS` take the place of the parent's. This gives the parent's permissions, which
 * are to stay unless the worker has a `--permission` of its own, and warns of other restrictions that are lifted.
 */
const permissionsFor = ({ env = {}, execArgv, warn }: Plan): Array<string> => {
  const options = "NODE_OPTIONS" in env ? env.NODE_OPTIONS : process.env.NODE_OPTIONS
  const kept = [...Flags.parseNodeOptions(options), ...Flags.parseFlags(execArgv ?? process.execArgv)]
  for (const { name } of Flags.ownFlags().filter(Flags.isRestriction)) {
    if (!kept.some((flag) => flag.name === name))
      warn(`does not give its workers the program's ${name}, since their execArgv or NODE_OPTIONS leaves it out`)
  }
  const own = [...Flags.parseNodeOptions(env.NODE_OPTIONS), ...Flags.parseFlags(execArgv ?? [])]
  const isInherited = execArgv === undefined && Object.keys(env).length === 0
  return isInherited || process.permission === undefined || own.some(({ name }) => name.endsWith("permission"))
    ? []
    : Flags.wordsOf(Flags.ownFlags().filter(Flags.isPermission))
}

/** Spells out the parent's flags, but only where Node would not pass them on to a thread rightly. */
export const forThread = (plan: Plan): Plan => {
  if (runtime !== "Node") return plan
  const { env = {}, execArgv } = plan
  const options = "NODE_OPTIONS" in env ? [] : Flags.parseNodeOptions(process.env.NODE_OPTIONS)
  const parents = execArgv === undefined ? Flags.parseFlags(process.execArgv) : []
  // As flags, so that one which a thread may not have can be dropped alone.
  const moved = Flags.needsAdjusting(options) ? Flags.wordsOf(Flags.inheritable(options)) : []
  const added = [...permissionsFor(plan), ...moved]
  if (added.length === 0 && !Flags.needsAdjusting(parents)) return plan
  return {
    ...plan,
    env: moved.length === 0 ? env : { ...env, NODE_OPTIONS: undefined },
    execArgv: [...added, ...(execArgv ?? Flags.wordsOf(Flags.inheritable(parents)))]
  }
}

/** A preload runs before the data has come by our own road. The copy is spared a thread that has none. */
const dataForPreloads = ({ env, execArgv = [], workerData }: Plan): unknown => {
  if (workerData === undefined) return undefined
  const flags = [...Flags.ownFlags(), ...Flags.parseNodeOptions(env?.NODE_OPTIONS), ...Flags.parseFlags(execArgv)]
  try {
    return flags.some(Flags.isPreload) ? structuredClone(workerData) : undefined
  } catch {
    return undefined
  }
}

export const threadOptions = (plan: Plan): WorkerOptions => {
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
    workerData: dataForPreloads(plan),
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
  const flags = Flags.parseFlags(execArgv)
  const dropped = flags.filter(({ words }) => refused.split(", ").includes(words[0]))
  if (dropped.length === 0) return undefined
  // Such a flag is for the whole process, so the parent's holds for its threads.
  const parents = Flags.ownFlags().map(({ words }) => String(words))
  if (dropped.some(({ words }) => !parents.includes(String(words)))) warn(cannotHonour("execArgv", why))
  return { ...plan, execArgv: Flags.wordsOf(flags.filter((flag) => !dropped.includes(flag))) }
}

export const processEnvironment = ({ env }: Plan): Record<string, string> => {
  const { NODE_OPTIONS } = process.env
  const inherited = NODE_OPTIONS && Flags.toNodeOptions(Flags.inheritable(Flags.parseNodeOptions(NODE_OPTIONS)))
  return environment({ NODE_OPTIONS: inherited, ...env })
}

/** The flags of a child process, in this runtime's own spelling. */
export const processFlags = (plan: Plan): Array<string> => {
  const { execArgv, resourceLimits, warn } = plan
  const { codeRangeSizeMb: _, ...ranges } = threadRanges
  const mostStack = resourceLimits?.stackSizeMb === undefined ? 0 : mostProcessStackMb()
  const limits = Flags.limitFlags(fitLimits(plan, { ...ranges, stackSizeMb: [0.25, mostStack] }, "processes"))
  if (runtime === "Deno") {
    if (execArgv?.length) warn(cannotHonour("execArgv", "Deno does not take Node's flags"))
    return limits.length === 0 ? [] : [`--v8-flags=${limits.join(",")}`]
  }
  const permissions = permissionsFor(plan)
  if (execArgv === undefined)
    return [...permissions, ...Flags.wordsOf(Flags.inheritable(Flags.parseFlags(process.execArgv))), ...limits]
  const flags = Flags.parseFlags(execArgv)
  const kept = Flags.wordsOf(flags.filter((flag) => !Flags.isProgram(flag)))
  const dropped = Flags.wordsOf(flags.filter(Flags.isProgram))
  if (dropped.length > 0)
    warn(cannotHonour("execArgv", `${dropped.join(" ")} would run something other than the worker`))
  const forV8 = runtime === "Bun" ? kept.filter((flag) => /^--(max[-_](old|semi|heap)|stack[-_]size)/.test(flag)) : []
  if (forV8.length > 0) warn(cannotHonour("execArgv", `${forV8.join(" ")} is for V8, which Bun does not run on`))
  return [...permissions, ...kept, ...limits]
}
