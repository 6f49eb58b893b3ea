/**
 * An executor's options, their defaults and their checks.
 */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Queue from "effect/Queue"
import * as Fibers from "../fibers/backend.ts"
import * as check from "../options/check.ts"
import { type Backend, defineWorkers, type Workers, type WorkersDefinition, WorkersTypeId } from "../pool/backend.ts"
import { abort, discardOldest, policyOf, type RejectionPolicy, wait } from "../pool/policy.ts"
import { type Fixed, type Hooks, revise, type Settings } from "../pool/settings.ts"
import { type QueueDefinition, type WorkQueue, WorkQueueTypeId } from "../queues/discipline.ts"
import { fifoQueue } from "../queues/fifo.ts"
import { cores } from "../runtime/cores.ts"
import { defaultCancelGrace } from "../task/task.ts"

/**
 * How an executor is built. `A` and `E` are what its policy can add to a result, `Names` the tasks that
 * its workers know, and `Provided` the services that they give those tasks. `R`, `RHooks` and `RWorkers` are the services
 * that its policy, hooks and workers need.
 *
 * @remarks
 * A bad or misspelt option fails with `InvalidOptionsError`, whose `field` names it. `undefined` means left out.
 */
export interface Options<
  A = never,
  E = never,
  Names extends string = string,
  R = never,
  RHooks = never,
  Provided = unknown,
  RWorkers = never
> {
  /** Names the pool in errors, logs and metrics, and its workers `name-1`, `name-2`, … The default is `"executor"`. */
  readonly name?: string | undefined
  /** Workers started before any task queues, and kept when idle. The default is the available parallelism, or `maxSize` if lower. */
  readonly coreSize?: number | undefined
  /** The most workers there can be; `Infinity` is allowed. The default is `coreSize`. */
  readonly maxSize?: number | undefined
  /** How long a worker beyond `coreSize` stays idle before it retires. The default is 60 seconds. */
  readonly keepAlive?: Duration.Input | undefined
  /** Lets core workers retire too. */
  readonly allowCoreTimeout?: boolean | undefined
  /** Starts the core workers with the pool, not with the first tasks. */
  readonly prestart?: boolean | undefined
  /**
   * `"whenFull"`, the default and the JDK's order, grows beyond `coreSize` once the queue is full, and `"eager"`
   * before queueing. `"adaptive"` finds the best size between `coreSize`, which then defaults to 1, and `maxSize`,
   * which defaults to 1,024 for fibers and to four for each core otherwise.
   */
  readonly growth?: "whenFull" | "eager" | "adaptive" | undefined
  /** The default is `WorkQueue.bounded(1024)`. */
  readonly queue?: WorkQueue | undefined
  /** What becomes of a task that finds no room. The default is the queue's own. */
  readonly onRejected?: RejectionPolicy<A, E, R> | undefined
  /** The default is `Workers.fibers()`. */
  readonly workers?: Workers<Names, Provided, RWorkers> | undefined
  /** Effects to run around each task, at termination, and on failures that nobody awaits. */
  readonly hooks?: Hooks<RHooks> | undefined
  /** How long closing the scope lets work drain before it calls `shutdownNow`. The default is 30 seconds. */
  readonly shutdownTimeout?: Duration.Input | undefined
  /** The `maxWait` of submissions that give none. */
  readonly maxWait?: Duration.Input | undefined
  /**
   * Sheds load when a queue stands: once no task has waited less than `target` (5 ms) for a whole
   * `interval` (100 ms), tasks that have waited twice the target fail with `Expired`.
   */
  readonly shed?:
    | "codel"
    | { readonly target?: Duration.Input | undefined; readonly interval?: Duration.Input | undefined }
    | undefined
  /** What still runs after `shutdown`. The defaults are the JDK's: delayed tasks do, periodic jobs do not. */
  readonly afterShutdown?:
    | { readonly delayed?: "run" | "refuse" | undefined; readonly periodic?: "run" | "refuse" | undefined }
    | undefined
}

export type AnyOptions = Options<unknown, unknown, string, unknown, unknown, unknown, unknown>

/** `declared`, with each option that `given` defines in place of its own. `given` may be an Effect of the options. */
export const replacing = (
  declared: AnyOptions,
  given: unknown
): Effect.Effect<Record<string, unknown>, unknown, unknown> =>
  Effect.flatMap(Effect.isEffect(given) ? given : Effect.succeed(given), (options) =>
    check.checked(() => {
      check.satisfying("options", options, Predicate.isObject(options), "an object, or an Effect that gives one")
      const defined = Object.entries(options as object).filter(([, value]) => value !== undefined)
      return { ...declared, ...Object.fromEntries(defined) }
    })
  )

const fields = [
  ...["name", "coreSize", "maxSize", "keepAlive", "allowCoreTimeout", "prestart", "growth", "queue", "onRejected"],
  ...["workers", "hooks", "shutdownTimeout", "maxWait", "shed", "afterShutdown"]
]

const checkHooks = (hooks: Hooks<unknown>): Hooks => {
  check.knownFields(hooks, ["beforeExecute", "afterExecute", "terminated", "onUncaught"], "hooks.")
  for (const [name, hook] of Object.entries(hooks)) {
    if (name !== "terminated" || !Effect.isEffect(hook)) check.optionalFunction(`hooks.${name}`, hook)
  }
  return hooks as Hooks
}

const checkShed = (shed: AnyOptions["shed"]): Fixed["shed"] => {
  if (shed === undefined) return undefined
  const given =
    shed === "codel" ? {} : check.satisfying("shed", shed, Predicate.isObject(shed), `"codel" or { target, interval }`)
  check.knownFields(given, ["target", "interval"], "shed.")
  return {
    target: check.positiveMillis("shed.target", given.target ?? 5),
    interval: check.positiveMillis("shed.interval", given.interval ?? 100)
  }
}

const ownPolicies = { wait: wait(), abort, discardOldest }

export const defaultQueue: WorkQueue = {
  [WorkQueueTypeId]: fifoQueue("bounded", 1024, "wait", Queue.bounded)
}

// Not `Workers.fibers()`: that module would bring threads and processes into every bundle.
const defaultWorkers = defineWorkers({
  spawn: undefined,
  open: (host) =>
    Fibers.open(host, { set: undefined, data: undefined, cancelGrace: defaultCancelGrace, concurrency: 1 })
})

/** An adaptive pool of workers that cost next to nothing may grow far larger than one of threads. */
export const withDefaultMaxSize = (options: AnyOptions, settings: Settings, backend: Backend): Settings =>
  options.growth === "adaptive" && options.maxSize === undefined && backend.isLight
    ? { ...settings, maxSize: Math.max(settings.maxSize, 1024) }
    : settings

export interface Resolved {
  readonly fixed: Fixed
  readonly settings: Settings
  readonly workers: WorkersDefinition
  readonly prestart: boolean
}

/** Throws `InvalidOptionsError`. */
export const resolve = (options: AnyOptions): Resolved => {
  check.knownFields(options, fields)
  const { afterShutdown = {}, growth = "whenFull", hooks = {}, name = "executor", prestart = false } = options
  const { maxWait = Infinity, shutdownTimeout = 30_000 } = options
  const queue = check.definition<QueueDefinition>(
    "queue",
    options.queue ?? defaultQueue,
    WorkQueueTypeId,
    "a WorkQueue, such as WorkQueue.bounded(100)"
  )
  const workers = check.definition<WorkersDefinition>(
    "workers",
    options.workers ?? defaultWorkers,
    WorkersTypeId,
    "Workers, such as Workers.threads(tasks)"
  )
  check.knownFields(afterShutdown, ["delayed", "periodic"], "afterShutdown.")
  const runsAfterShutdown = (kind: "delayed" | "periodic", otherwise: "run" | "refuse"): boolean =>
    check.oneOf(`afterShutdown.${kind}`, afterShutdown[kind] ?? otherwise, ["run", "refuse"]) === "run"

  const fixed: Fixed = {
    name: check.satisfying("name", name, Predicate.isString(name) && name !== "", "a string that is not empty"),
    queue,
    growth: check.oneOf("growth", growth, ["whenFull", "eager", "adaptive"]),
    hooks: checkHooks(hooks),
    shutdownTimeout: check.millis("shutdownTimeout", shutdownTimeout),
    maxWait: check.millis("maxWait", maxWait),
    shed: checkShed(options.shed),
    delayedAfterShutdown: runsAfterShutdown("delayed", "run"),
    periodicAfterShutdown: runsAfterShutdown("periodic", "refuse")
  }
  const isAdaptive = growth === "adaptive"
  const most = check.limit("maxSize", options.maxSize ?? Infinity, 1)
  const coreSize = check.integer("coreSize", options.coreSize ?? (isAdaptive ? 1 : Math.min(cores(), most)), 0)
  const defaults: Settings = {
    coreSize,
    maxSize: Math.max(coreSize, isAdaptive ? 4 * cores() : 1),
    keepAlive: 60_000,
    allowCoreTimeout: false,
    queueCapacity: check.limit("queue.capacity", queue.capacity, 0),
    policy: policyOf(ownPolicies[queue.whenFull]),
    spawn: workers.spawn
  }
  const settings = revise(defaults, options as Options, queue)
  return { fixed, settings, workers, prestart: check.boolean("prestart", prestart) }
}
