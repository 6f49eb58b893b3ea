import * as Predicate from "effect/Predicate"
import * as check from "./check.ts"
import type { WorkerInfo } from "./workerInfo.ts"

/** As for Node's `Worker`. */
export interface ResourceLimits {
  readonly maxOldGenerationSizeMb?: number | undefined
  readonly maxYoungGenerationSizeMb?: number | undefined
  /** Threads only. */
  readonly codeRangeSizeMb?: number | undefined
  readonly stackSizeMb?: number | undefined
}

/** How a thread or process is started. */
export interface LaunchOptions {
  /** Added to the parent's environment; `undefined` removes a variable. */
  readonly env?: Readonly<Record<string, string | undefined>> | undefined
  /** Node's flags. The default is the parent's, less those that cannot apply to a worker. */
  readonly execArgv?: ReadonlyArray<string> | undefined
  /** What the worker finds as `process.argv.slice(2)`. */
  readonly argv?: ReadonlyArray<string> | undefined
  /** Limits on the heap and the stack. A worker that exhausts its heap dies, and the pool goes on. */
  readonly resourceLimits?: ResourceLimits | undefined
}

/** What `spawn` gives one worker: its name, and launch options over those of its pool. */
export interface SpawnSettings extends LaunchOptions {
  readonly name?: string | undefined
}

/**
 * The JDK's `ThreadFactory`: called before each worker starts, it may give that worker a name and
 * launch options of its own. If it throws, the start fails with `WorkerStartFailed`.
 */
export type Spawn = (worker: WorkerInfo) => SpawnSettings | undefined | void

export const launchFields = ["env", "execArgv", "argv", "resourceLimits"] as const

const limitFields = ["maxOldGenerationSizeMb", "maxYoungGenerationSizeMb", "codeRangeSizeMb", "stackSizeMb"]

/** Throws `InvalidOptionsError`. */
export const checkLaunchOptions = (options: LaunchOptions): LaunchOptions => {
  const { env = {}, execArgv = [], argv = [], resourceLimits = {} } = options
  const isText = (value: unknown): boolean => value === undefined || Predicate.isString(value)
  check.satisfying("env", typeof env, Predicate.isObject(env), "an object")
  // Only the type is shown: the value may be a secret.
  for (const [name, value] of Object.entries(env))
    check.satisfying(`env.${name}`, typeof value, isText(value), "a string")
  for (const [field, list] of Object.entries({ execArgv, argv }))
    check.satisfying(field, list, Array.isArray(list) && list.every(Predicate.isString), "an array of strings")
  check.knownFields(resourceLimits, limitFields, "resourceLimits.")
  for (const [name, size = 1] of Object.entries(resourceLimits)) {
    check.satisfying(
      `resourceLimits.${name}`,
      size,
      Number.isFinite(size) && size > 0,
      "a number of megabytes above zero"
    )
  }
  return options
}

/** A worker's own options over its pool's. Variables are merged by name, and a field that is `undefined` changes nothing. */
export const mergeLaunchOptions = (pool: LaunchOptions, own: LaunchOptions): LaunchOptions => ({
  env: (pool.env ?? own.env) && { ...pool.env, ...own.env },
  execArgv: own.execArgv ?? pool.execArgv,
  argv: own.argv ?? pool.argv,
  resourceLimits: own.resourceLimits ?? pool.resourceLimits
})

/** The warning, after the pool's name, for an option that has no effect here. */
export const cannotHonour = (option: string, why: string): string => `cannot honour ${option}: ${why}`
