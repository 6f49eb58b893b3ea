/**
 * What an executor's workers are made of. The same task calls run on each kind; for other machines
 * see `effect-executor/BullMQ`.
 */
import { loadAdopt, ownWorkers } from "#platform/parent"
import type * as ByteSize from "effect/ByteSize"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type { NoInfer } from "effect/Types"
import type { Spawner, WorkerPlatform } from "effect/workers/Worker"
import { slotCount } from "./internal/channel/claims.ts"
import * as Fibers from "./internal/fibers/backend.ts"
import * as check from "./internal/options/check.ts"
import {
  cannotHonour,
  checkLaunchOptions,
  launchFields,
  type LaunchOptions,
  type Spawn
} from "./internal/options/launch.ts"
import * as Remote from "./internal/parent/backend.ts"
import { ownLauncher, platformLauncher, spawnerDecides } from "./internal/parent/launchers.ts"
import type { OutputReader, WorkerSettings } from "./internal/parent/settings.ts"
import {
  type Backend,
  defineWorkers,
  type Host,
  type Workers,
  type WorkersDefinition
} from "./internal/pool/backend.ts"
import { checkData, taskSetOf } from "./internal/task/checks.ts"
import { defaultCancelGrace } from "./internal/task/task.ts"
import type { TaskSet } from "./TaskSet.ts"

export type { Workers } from "./internal/pool/backend.ts"
export type { OutputReader } from "./internal/parent/settings.ts"
export type { LaunchOptions, ResourceLimits, Spawn, SpawnSettings } from "./internal/options/launch.ts"

/**
 * How workers are run, beside the `data` that their task set may ask for. An option that this kind of worker
 * cannot honour, or not on this runtime, gets a warning.
 *
 * @remarks
 * A thread cannot have V8's flags, variables that only a whole process reads, such as `TZ`, or a heap limit that the
 * parent's own flags override. A process cannot have flags such as `--eval` and `--watch`, or more than 7/8 of the
 * system's stack, and does not inherit `--inspect` or `--test`. Limits at which V8 would abort are moved into its range.
 * Every worker keeps the program's `--permission`. Time that the main thread spends suspended or blocked uses up at most
 * a tenth of `cancelGrace` or `startTimeout`, or 50 ms if that is more.
 */
export interface Options extends LaunchOptions {
  /** Called before each worker starts, to name it or set it up. */
  readonly spawn?: Spawn | undefined
  /**
   * How long an interrupted task has to end. Then its thread or process is killed and replaced. A fiber
   * cannot be killed: it keeps its worker, and is left behind only after `shutdownNow`. The default is 1 second.
   */
  readonly cancelGrace?: Duration.Input | undefined
  /**
   * How many tasks one worker runs at once, for tasks that wait. The pool's sizes go on counting workers,
   * and `stats.active` counts tasks. The default is 1, and a thread or process takes at most 512.
   */
  readonly concurrency?: number | undefined
  /**
   * Reads each worker's standard output, which otherwise goes to the program's own. A worker that is far ahead
   * of its reader waits for it. Whatever the reader leaves unread goes to the program's own after all.
   */
  readonly stdout?: OutputReader | undefined
  /** Reads each worker's standard error, as `stdout` does. */
  readonly stderr?: OutputReader | undefined
  /** How long a worker may take to load its module and build its layer. The default is 30 seconds. */
  readonly startTimeout?: Duration.Input | undefined
  /** Replaces a worker after this many tasks. A task whose buffers were already transferred to it still runs there. */
  readonly maxTasks?: number | undefined
  /**
   * Replaces a worker that is above this many bytes after a task: a thread's heap and buffers, garbage included, or all
   * of a process's resident memory. If a fresh worker already takes nine tenths of it, the pool warns, and replaces a
   * worker once it has grown by this much, or by 64 MiB if that is more.
   */
  readonly maxMemory?: ByteSize.Input | undefined
  /** The most bytes that one payload, result or stream element may copy. The default is 256 MiB, and the cap 2 GiB. */
  readonly maxMessageSize?: ByteSize.Input | undefined
  /**
   * Lets the program end while the pool is open but has no work, as Node's `unref` does. A task that is running, queued
   * or scheduled still keeps it alive. Threads then end without cleaning up. The default is false.
   */
  readonly allowExitOnIdle?: boolean | undefined
  /**
   * Offers a busy worker its next millisecond or two of tasks, if they take under 3 ms each. That can delay a result by
   * a millisecond, and an offer lapses after 10 ms. False keeps a strict start order across workers. The default is true.
   */
  readonly lookAhead?: boolean | undefined
}

/** The options of `Workers.platform`: those of `Workers.threads` that do not concern how a worker is made. */
export interface PlatformOptions extends Omit<Options, keyof LaunchOptions | "spawn" | "stdout" | "stderr"> {}

/** The arguments after a task set: its options, which must be given if the set asks for start-up data. */
export type DataArguments<Options, Data> = [void] extends [Data]
  ? [options?: Options & { readonly data?: NoInfer<Data> }]
  : [options: Options & { readonly data: NoInfer<Data> }]

type Given = Options & { readonly data?: unknown }

// Fibers accept these with a warning, so that a test can swap the kind and keep the options.
const remoteFields = ["startTimeout", "maxTasks", "maxMemory", "maxMessageSize", "stdout", "stderr"] as const
const fields = [
  "data",
  "spawn",
  "cancelGrace",
  "concurrency",
  "lookAhead",
  "allowExitOnIdle",
  ...launchFields,
  ...remoteFields
]

const concurrencyOf = (options: Options): number => check.integer("concurrency", options.concurrency ?? 1, 1)
const cancelGraceOf = (options: Options): number =>
  check.millis("cancelGrace", options.cancelGrace ?? defaultCancelGrace)
const allowsExit = (options: Options): boolean => check.boolean("allowExitOnIdle", options.allowExitOnIdle ?? false)

/**
 * Workers on this thread, for work that waits rather than computes, and for tests. They take plain
 * Effects and task calls alike. With `tasks`, each worker builds that set's layer for the calls it runs. To keep the
 * code for threads out of an esbuild bundle, import this from `effect-executor/Workers`.
 */
export const fibers: {
  (tasks?: undefined, options?: Options): Workers<string, never>
  <Data, Services>(
    tasks: TaskSet<string, Data, Services>,
    ...options: DataArguments<Options, Data>
  ): Workers<string, Services>
} = (tasks?: unknown, options: Given = {}): Workers<string, never> =>
  defineWorkers({
    spawn: options.spawn,
    open: (host) =>
      Effect.flatten(
        check.checked(() => {
          check.knownFields(options, fields)
          const set = tasks === undefined ? undefined : taskSetOf(tasks)
          const backend = Fibers.open(host, {
            set,
            data: set && checkData(set, options.data),
            cancelGrace: cancelGraceOf(options),
            concurrency: concurrencyOf(options)
          })
          const allowsExitOnIdle = allowsExit(options)
          return Effect.map(backend, (backend) => warningOfUnused(host, options, { ...backend, allowsExitOnIdle }))
        })
      )
  })

/** Warns of the options that only a thread or process has, now and whenever `spawn` gives one. */
const warningOfUnused = (host: Host, options: Given, backend: Backend): Backend => {
  const warn = (given: Options): void => {
    // Fibers never look ahead, so `lookAhead: false` is honoured.
    const unused = [...launchFields, ...remoteFields, ...(given.lookAhead ? (["lookAhead"] as const) : [])]
    for (const field of unused.filter((field) => given[field] !== undefined))
      host.warn(field, cannotHonour(field, "it is for threads and processes, and these workers are fibers"))
  }
  warn(options)
  return {
    ...backend,
    serve(supervisor) {
      warn(supervisor.launch)
      return backend.serve(supervisor)
    }
  }
}

const checkSettings = (host: Host, kind: WorkerSettings["kind"], tasks: unknown, options: Given): WorkerSettings => {
  check.knownFields(options, fields)
  const set = taskSetOf(tasks)
  const capped = (field: string, value: number, most: number): number => {
    if (value > most) host.warn(field, `uses ${most} for ${field}, the nearest to ${value} that ${kind} can have`)
    return Math.min(value, most)
  }
  return {
    kind,
    set,
    data: checkData(set, options.data),
    launch: checkLaunchOptions(options),
    startTimeout: check.positiveMillis("startTimeout", options.startTimeout ?? 30_000),
    cancelGrace: cancelGraceOf(options),
    maxTasks: check.limit("maxTasks", options.maxTasks ?? Infinity, 1),
    maxMemory: check.bytes("maxMemory", options.maxMemory, Infinity, Infinity),
    // Lengths in a frame are 32-bit integers.
    maxMessageSize: capped(
      "maxMessageSize",
      check.bytes("maxMessageSize", options.maxMessageSize, 2 ** 28, Infinity),
      2 ** 31 - 1
    ),
    lookAhead: check.boolean("lookAhead", options.lookAhead ?? true),
    allowExitOnIdle: allowsExit(options),
    wasLookAheadAskedFor: options.lookAhead === true,
    // Each task in flight needs a slot of the claim table, and look-ahead may take the other half.
    concurrency: capped("concurrency", concurrencyOf(options), slotCount / 2),
    stdout: check.optionalFunction("stdout", options.stdout),
    stderr: check.optionalFunction("stderr", options.stderr)
  }
}

const remote = <Names extends string, Services>(
  kind: WorkerSettings["kind"],
  tasks: unknown,
  options: Given = {}
): Workers<Names, Services> =>
  defineWorkers({
    spawn: options.spawn,
    open: (host) =>
      Effect.flatMap(
        check.checked(() => checkSettings(host, kind, tasks, options)),
        (settings) =>
          Effect.flatMap(ownLauncher(host, ownWorkers(), kind, settings.set), (launcher) =>
            Remote.open(host, launcher, settings)
          )
      )
  })

/**
 * A worker thread for each worker, or a Web Worker in a browser: the choice for CPU work.
 *
 * @example
 * ```ts
 * import { Executor, Workers } from "effect-executor"
 * import tasks from "./tasks.ts"
 *
 * class Pool extends Executor.Service<Pool>()("Pool", { workers: Workers.threads(tasks, { maxTasks: 10_000 }) }) {}
 * ```
 */
export const threads = <Names extends string, Data, Services = unknown>(
  tasks: TaskSet<Names, Data, Services>,
  ...[options]: DataArguments<Options, Data>
): NoInfer<Workers<Names, Services>> => remote("threads", tasks, options)

/**
 * A child process for each worker: slower to talk to than a thread, but it survives a crash in native
 * code and loads addons that threads cannot. Transferable buffers are copied, and memory cannot be shared.
 * It needs Node, Bun or Deno.
 */
export const processes = <Names extends string, Data, Services = unknown>(
  tasks: TaskSet<Names, Data, Services>,
  ...[options]: DataArguments<Options, Data>
): NoInfer<Workers<Names, Services>> => remote("processes", tasks, options)

/**
 * Workers that the application's own platform layer starts, as it does for Effect's RPC: threads, forked processes or
 * Web Workers. Bundlers understand `new Worker(new URL(…))` by themselves, so this is the choice for a framework, a
 * library, or any build that the plugin does not serve. The worker's entry launches `TaskSet.layerRunner`, or calls
 * `serve` from `effect-executor/worker`.
 *
 * @example
 * ```ts
 * import * as NodeWorker from "@effect/platform-node/NodeWorker"
 * import { Layer } from "effect"
 * import { Executor, TaskSet, Workers } from "effect-executor"
 * import { Worker } from "node:worker_threads"
 *
 * const maths = TaskSet.fromModule(() => import("./maths.ts"))
 *
 * class Pool extends Executor.Service<Pool>()("Pool", { workers: Workers.platform(maths) }) {}
 *
 * const Threads = NodeWorker.layer(() => new Worker(new URL("./entry.ts", import.meta.url)))
 * const PoolLive = Pool.layer.pipe(Layer.provide(Threads))
 * ```
 *
 * @remarks
 * The `Spawner` must make a new worker each time it is called, and is given the worker's id. Flags, environment,
 * limits and output are for it to set. The pool keeps its own limit on closing, so `Worker.CloseTimeout` has no effect.
 */
export const platform = <Names extends string, Data, Services = unknown>(
  tasks: TaskSet<Names, Data, Services>,
  ...[options = {}]: DataArguments<PlatformOptions, Data>
): NoInfer<Workers<Names, Services, WorkerPlatform | Spawner>> =>
  defineWorkers({
    // Accepted with a warning, like the other options of `threads`, so that the kind can be swapped.
    spawn: (options as Given).spawn,
    open: Effect.fnUntraced(function* (host) {
      const settings = yield* check.checked(() => checkSettings(host, "threads", tasks, options))
      for (const field of ["stdout", "stderr"] as const)
        if (settings[field] !== undefined) host.warn(field, cannotHonour(field, spawnerDecides))
      const launcher = yield* platformLauncher(loadAdopt, settings.set)
      return yield* Remote.open(host, launcher, { ...settings, stdout: undefined, stderr: undefined })
    }) as WorkersDefinition["open"]
  })
