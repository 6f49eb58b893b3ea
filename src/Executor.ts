/**
 * An executor bounds how much work runs and how much waits, and says in its types what happens to the rest.
 *
 * Admission is the JDK's, decided in the submitter:
 *
 * 1. Below `coreSize`, start a worker for the task, even if others are idle.
 * 2. Else give it to an idle worker, or queue it.
 * 3. Else, below `maxSize`, start a worker for it.
 * 4. Else apply the rejection policy.
 *
 * So a pool grows beyond `coreSize` only when its queue is full. A long queue with a high `maxSize` is
 * usually a mistake; shorten the queue, or set `growth: "eager"`.
 */
import type * as Config from "effect/Config"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import type { NoInfer } from "effect/Types"
import type { InvalidOptionsError } from "./errors.ts"
import { type ConfigField, readOptions } from "./internal/executor/config.ts"
import * as internal from "./internal/executor/make.ts"
import type { Options } from "./internal/executor/options.ts"
import type { Operations } from "./internal/model.ts"
import type { WorkerInfo } from "./internal/observed.ts"
import { CurrentWorker } from "./internal/task.ts"
import * as WorkQueue from "./WorkQueue.ts"

export type { Options } from "./internal/executor/options.ts"
export type { Changes, PeriodicOptions, SubmitOptions, Work } from "./internal/model.ts"
export type { Event, Stats, WorkerInfo } from "./internal/observed.ts"
export type { Hooks, TaskInfo } from "./internal/pool/settings.ts"

/**
 * A pool of workers behind a queue. `A` and `E` are what its policy can add to a task's result and
 * errors. `Names` are the tasks that its workers know, or `string` where they take any work.
 */
export interface Executor<out A = never, out E = never, Names extends string = string> extends Operations<
  A,
  E,
  Names
> {}

/** The application's main executor, provided by `Executor.layer`. For further pools see `Executor.Service`. */
export const Executor: Context.Service<Executor, Executor> = Context.Service("effect-executor/Executor")

/**
 * Makes an executor that lives as long as the scope. Closing the scope is `shutdown`, up to
 * `shutdownTimeout` of draining, then `shutdownNow`; it returns once every worker is gone.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Executor, WorkQueue } from "effect-executor"
 *
 * const program = Effect.gen(function* () {
 *   const executor = yield* Executor.make({ coreSize: 4, queue: WorkQueue.dropping(100) })
 *   return yield* executor.run(Effect.succeed(42))
 * }).pipe(Effect.scoped)
 * ```
 */
export const make = <A = never, E = never, Names extends string = string, R = never, RHooks = never>(
  options: Options<A, E, Names, R, RHooks> = {}
): Effect.Effect<NoInfer<Executor<A, E, Names>>, InvalidOptionsError, NoInfer<R | RHooks> | Scope.Scope> =>
  internal.make(options) as Effect.Effect<never, InvalidOptionsError, Scope.Scope>

type WithoutOwnTypes<Own> = [Own] extends [never]
  ? unknown
  : { readonly "a policy with a result or error of its own needs Executor.Service or Executor.make": Own }

/**
 * Provides `Executor.Executor`. That service has one type for every application, so its policy cannot
 * add results or errors of its own: use `Executor.Service` for `fail` and `fallback`.
 */
export const layer = <A = never, E = never, R = never, RHooks = never>(
  options?: Options<A, E, string, R, RHooks> & NoInfer<WithoutOwnTypes<A | E>>
): Layer.Layer<Executor, InvalidOptionsError, NoInfer<R | RHooks>> =>
  Layer.effect(Executor, internal.make(options ?? {}))

type Configurable<R, RHooks> = Options<never, never, string, R, RHooks> & {
  readonly queueCapacity?: number | undefined
}

/** The options of `layerConfig`: those of `layer`, of which sizes, durations, flags and the policy may be a `Config`. */
export type ConfigOptions<R = never, RHooks = never> = {
  readonly [K in keyof Configurable<R, RHooks>]:
    | Configurable<R, RHooks>[K]
    | (K extends ConfigField ? Config.Config<Configurable<R, RHooks>[K] | string> : never)
} & {
  /** The start of each variable's name. The default is `"EXECUTOR"`. */
  readonly prefix?: string | undefined
}

/**
 * Like `layer`, with settings from `Config`: `EXECUTOR_CORE_SIZE`, `EXECUTOR_MAX_SIZE`,
 * `EXECUTOR_QUEUE_CAPACITY`, `EXECUTOR_KEEP_ALIVE`, `EXECUTOR_ON_REJECTED` and so on. A plain option is
 * the default for its variable; an option that is a `Config` is read from that instead.
 *
 * @example
 * ```ts
 * import { Config } from "effect"
 * import { Executor } from "effect-executor"
 *
 * // IMAGES_KEEP_ALIVE=30s IMAGES_ON_REJECTED=caller-runs THREADS=8
 * const Pool = Executor.layerConfig({ prefix: "IMAGES", coreSize: 2, maxSize: Config.String("THREADS") })
 * ```
 */
export const layerConfig = <R = never, RHooks = never>(
  options: ConfigOptions<R, RHooks> = {}
): Layer.Layer<Executor, InvalidOptionsError | Config.ConfigError, NoInfer<R | RHooks>> =>
  Layer.effect(Executor, Effect.flatMap(readOptions(options), internal.make))

/** What `Executor.Service` gives a class to extend. */
export interface ServiceClass<Self, Id extends string, Shape, R> extends Context.ServiceClass<Self, Id, Shape> {
  readonly layer: Layer.Layer<Self, InvalidOptionsError, R>
}

/**
 * Declares a further pool as a service of its own, whose types follow its policy and its workers. The
 * pool is named after the service unless the options name it.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Executor, RejectionPolicy, WorkQueue } from "effect-executor"
 *
 * class Images extends Executor.Service<Images>()("Images", {
 *   queue: WorkQueue.dropping(10),
 *   onRejected: RejectionPolicy.fallback(() => Effect.succeed("busy" as const))
 * }) {}
 *
 * // The result is number | "busy".
 * const width = Images.use((images) => images.run(Effect.succeed(640))).pipe(Effect.provide(Images.layer))
 * ```
 */
export const Service =
  <Self>() =>
  <const Id extends string, A = never, E = never, Names extends string = string, R = never, RHooks = never>(
    id: Id,
    options: Options<A, E, Names, R, RHooks> = {}
  ): ServiceClass<Self, Id, Executor<A, E, Names>, R | RHooks> => {
    const key = Context.Service<Self, Executor<A, E, Names>>()(id)
    const layer = Layer.effect(key, make({ ...options, name: options.name ?? id }))
    return Object.assign(key, { layer }) as ServiceClass<Self, Id, Executor<A, E, Names>, R | RHooks>
  }

/** The worker that runs the current task. It is none outside a task, and when the caller runs it. */
export const currentWorker: Effect.Effect<Option.Option<WorkerInfo>> = Effect.map(CurrentWorker, Option.fromUndefinedOr)

/** Options to spread, as the JDK's factories give them. */
export interface Preset {
  readonly coreSize: number
  readonly maxSize: number
  readonly keepAlive?: "60 seconds"
  readonly queue: WorkQueue.WorkQueue
}

/** `newFixedThreadPool`: `size` workers and an unbounded queue. */
export const fixed = (size: number): Preset => ({ coreSize: size, maxSize: size, queue: WorkQueue.unbounded() })

/** `newSingleThreadExecutor`: one task at a time, in order, with an unbounded queue. */
export const single = (): Preset => fixed(1)

/** `newCachedThreadPool`: a worker for every task that finds none idle, each kept for 60 idle seconds. */
export const cached = (): Preset => ({
  coreSize: 0,
  maxSize: Infinity,
  keepAlive: "60 seconds",
  queue: WorkQueue.handoff()
})

/** `newScheduledThreadPool`: an unbounded queue, so a task that falls due is never refused. */
export const scheduled = (size: number): Preset => ({ ...fixed(size), maxSize: size === 0 ? 1 : size })
