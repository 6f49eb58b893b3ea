/**
 * A task set is what a worker loads: a module's tasks, and the layer that gives them their services.
 */
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type { NoInfer } from "effect/Types"
import type { WorkerError } from "effect/workers/WorkerError"
import type { WorkerRunnerPlatform } from "effect/workers/WorkerRunner"
import { InvalidOptionsError } from "./errors.ts"
import * as check from "./internal/options/check.ts"
import { callsTo, moduleSet } from "./internal/plain/taskSet.ts"
import { bundlerAdvice, isBuiltModule } from "./internal/runtime/bundlers.ts"
import type { Greeting } from "./internal/runtime/greeting.ts"
import { compiledUrl, toFileUrl } from "./internal/runtime/paths.ts"
import { findSet, identify } from "./internal/task/identity.ts"
import * as internal from "./internal/task/task.ts"
import type * as Task from "./Task.ts"

/** The tasks called `Names`, whose workers are started with `Data` and give their tasks `Services`. */
export interface TaskSet<out Names extends string = string, in Data = void, out Services = unknown> {
  readonly "~effect-executor/TaskSet": {
    readonly names: Names
    readonly data: (data: Data) => void
    readonly services: Services
  }
  /** The module that a thread or process imports. */
  readonly url: string
}

/** How a worker gets the services `R` that its tasks need. */
export interface Options<R, Data, RAround = never> {
  /** Tells this set from others of the same module and tasks, such as a loop makes. A worker must make the same id. */
  readonly id?: string | undefined
  /** The Schema of the start-up data, which the parent gives as the `data` option of `Workers`. */
  readonly data?: Schema.Codec<Data, unknown> | undefined
  /** Built once in each worker, and released when that worker ends. */
  readonly layer?: Layer.Layer<R, unknown> | ((data: NoInfer<Data>) => Layer.Layer<R, unknown>) | undefined
  /**
   * Wraps every task where it runs, as the JDK's `beforeExecute` and `afterExecute` do. It may use the
   * layer's services. For a streaming task it wraps the whole run. If it throws, that one task dies. It also
   * applies under `callerRuns` and on a BullMQ node, but not to a plain Effect.
   */
  readonly around?:
    | (<A, E>(task: Effect.Effect<A, E>, call: Task.Call | Task.StreamCall) => Effect.Effect<A, E, RAround>)
    | undefined
}

const toUrl = (url: string | URL): string => {
  if (url === undefined)
    throw new InvalidOptionsError({
      field: "url",
      message: `url is undefined, as import.meta.url is in CommonJS, where __filename serves. ${bundlerAdvice}`
    })
  const text = toFileUrl(url)
  return compiledUrl(check.satisfying("url", text, URL.canParse(text), "import.meta.url, a URL or an absolute path"))
}

/**
 * Collects a module's tasks. Export the result from the module at `url`, which each thread or process
 * imports. Leaving out a service that a task needs is a compile error.
 *
 * @example
 * ```ts
 * import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
 * import { Effect, FileSystem, Schema } from "effect"
 * import { Task, TaskSet } from "effect-executor"
 *
 * export const exists = Task.make("exists", {
 *   payload: Schema.String,
 *   success: Schema.Boolean,
 *   run: (path) => FileSystem.FileSystem.use((fs) => Effect.orDie(fs.exists(path)))
 * })
 *
 * export default TaskSet.make(import.meta.url, [exists], { layer: NodeFileSystem.layer })
 * ```
 *
 * @remarks
 * Sets without an `id` are matched by the order of the statements that make them, so those must run alike in every
 * thread. A worker's build is checked by its task names and Schemas, so a stale task body goes unnoticed. In CommonJS,
 * give `__filename` as the `url`.
 */
export const make: {
  <T extends Task.Any>(
    url: string | URL,
    tasks: ReadonlyArray<T> &
      NoInfer<
        [Task.Services<T>] extends [never] ? unknown : { readonly "the layer option must provide": Task.Services<T> }
      >
  ): NoInfer<TaskSet<T["name"], void, never>>
  <T extends Task.Any, Data = void, RAround = never>(
    url: string | URL,
    tasks: ReadonlyArray<T>,
    options: Options<NoInfer<Task.Services<T> | RAround>, Data, RAround> &
      NoInfer<[Task.Services<T> | RAround] extends [never] ? unknown : { readonly layer: object }>
  ): NoInfer<TaskSet<T["name"], Data, Task.Services<T>>>
} = (url: string | URL, tasks: ReadonlyArray<Task.Any>, options: object = {}): never => {
  check.knownFields(options, ["id", "data", "layer", "around"])
  check.satisfying("tasks", tasks, Array.isArray(tasks), "an array of tasks")
  const definitions = new Map<string, internal.Definition>()
  for (const task of tasks) {
    check.satisfying(
      "tasks",
      task,
      Predicate.hasProperty(task, internal.TaskTypeId),
      "made by Task.make or Task.stream"
    )
    check.satisfying("tasks", task.name, !definitions.has(task.name), "free of repeated names")
    definitions.set(task.name, task[internal.TaskTypeId] as unknown as internal.Definition)
  }
  const { around, data, id, layer } = options as Options<never, unknown>
  check.satisfying("id", id, id === undefined || Predicate.isString(id), "a string")
  check.satisfying("data", data, data === undefined || Schema.isSchema(data), "a Schema")
  check.satisfying(
    "layer",
    layer,
    !layer || Layer.isLayer(layer) || Predicate.isFunction(layer),
    "a Layer, or a function to one"
  )
  const definition = identify({
    url: toUrl(url),
    id,
    tasks: definitions,
    data,
    layer: layer as internal.SetContents["layer"],
    around: check.optionalFunction("around", around) as internal.Around | undefined
  })
  return {
    url: definition.url,
    [internal.TaskSetTypeId]: definition,
    // The worker's loop is reached from here, not from a file of ours, so that it follows the tasks into a bundle.
    "~serve": (greeting: Greeting) =>
      import("./internal/worker/effects.ts").then(({ serveTaskSet }) => serveTaskSet(definition, greeting, findSet))
  } as never
}

/** A function that makes a call for each function of `Module`. A CommonJS module that is a function has it as `default`. */
export type TasksOf<Module> = TasksOf.Calls<
  [Awaited<Module>] extends [TasksOf.AnyFunction] ? Awaited<Module> & { default: Awaited<Module> } : Awaited<Module>
>

/** The parts of `TasksOf`. */
export declare namespace TasksOf {
  /** Every function is one of these. */
  type AnyFunction = (...args: never) => unknown

  /** An iterator or an async iterable makes a stream. `0 extends 1 & Result` picks out a result that is not typed. */
  type Call<Result, Name extends string> = 0 extends 1 & Result
    ? Task.Call<Result, Cause.UnknownError, Name, never>
    : [Result] extends [never]
      ? Task.Call<never, Cause.UnknownError, Name, never>
      : [Result] extends [
            AsyncIterable<infer A> | AsyncIterator<infer A, unknown, never> | Iterator<infer A, unknown, never>
          ]
        ? Task.StreamCall<A, Cause.UnknownError, Name, never>
        : Task.Call<Result, Cause.UnknownError, Name, never>

  /** A function that makes a call, for each function among the exports. */
  type Calls<Exports> = {
    readonly [Name in keyof Exports & string as Awaited<Exports[Name]> extends AnyFunction ? Name : never]: Awaited<
      Exports[Name]
    > extends (...args: infer Args) => infer Result
      ? (...args: Args) => Call<Awaited<Result>, Name>
      : never
  }
}

/** The task set of a plain module. Its workers take any start-up data. */
export interface ModuleSet<Module> extends TaskSet<keyof TasksOf<Module> & string, unknown, never> {
  /** Each describes a call to the function of its name, for `executor.run` or `executor.stream`. */
  readonly tasks: TasksOf<Module>
}

/**
 * Makes a task of each function that a plain ESM or CommonJS module exports. A thread or process loads that
 * module without Effect, and this thread loads it only if it has to run a function itself.
 *
 * Give the module's URL for `Workers.threads` and `Workers.processes`, which import it. For `Workers.platform`
 * and `Workers.fibers` give `() => import("./work.ts")`, which any bundler follows and which infers the types.
 *
 * Arguments and results cross as under `postMessage`, so methods do not cross: an instance arrives as a plain object
 * of its own enumerable fields. A throw arrives as the `cause` of an `UnknownError` that has its message.
 * A generator function is read with `executor.stream`.
 *
 * @example
 * ```ts
 * import { Executor, TaskSet, Workers } from "effect-executor"
 *
 * interface Work {
 *   minify(source: string, level: number): Promise<string>
 * }
 *
 * // Or `typeof import("./work.ts")`, to take the types from the module itself.
 * const work = TaskSet.fromModule<Work>(new URL("./work.ts", import.meta.url))
 *
 * class Pool extends Executor.Service<Pool>()("Pool", { workers: Workers.threads(work) }) {}
 *
 * const minified = Pool.use((pool) => pool.run(work.tasks.minify("let a = 1", 2)))
 * ```
 *
 * @remarks
 * If the default export is a promise, the worker is ready once it resolves. Functions named `then` or `toJSON` cannot
 * be called. On BullMQ, whoever can add a job can call any exported function. On fibers, a function that ignores its
 * cancellation is left behind after a second.
 */
export const fromModule = <Module = Record<string, (...args: ReadonlyArray<unknown>) => unknown>>(
  module: string | URL | (() => Promise<Module>)
): ModuleSet<Module> => {
  const definition = moduleSet(
    typeof module === "function" ? async () => Object(await module()) : isBuiltModule(module) ? module : toUrl(module)
  )
  return { url: definition.url, tasks: callsTo(definition), [internal.TaskSetTypeId]: definition } as never
}

/**
 * Serves a task set in a worker that the application starts itself, for a pool of `Workers.platform`. Launch it in
 * that worker's entry, with the `WorkerRunner` layer of its platform. For a plain module, `serve` from
 * `effect-executor/worker` does the same and loads no Effect.
 *
 * @example
 * ```ts
 * import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
 * import * as NodeWorkerRunner from "@effect/platform-node/NodeWorkerRunner"
 * import { Layer } from "effect"
 * import { TaskSet } from "effect-executor"
 * import tasks from "./tasks.ts"
 *
 * TaskSet.layerRunner(tasks).pipe(Layer.provide(NodeWorkerRunner.layer), Layer.launch, NodeRuntime.runMain)
 * ```
 *
 * @remarks
 * Tasks get their services from the set's own `layer`, and not from the layers around this one. When the pool
 * closes the worker, the set's layer is released, the fiber that launched this one is interrupted, and the worker exits.
 */
export const layerRunner = <Data>(
  tasks: TaskSet<string, Data>
): Layer.Layer<never, WorkerError, WorkerRunnerPlatform> => {
  const set = check.definition<internal.TaskSetDefinition>("tasks", tasks, internal.TaskSetTypeId, "a TaskSet")
  return Layer.effectDiscard(
    Effect.withFiber((main) =>
      // On demand, since the program that makes the pool has no use for it.
      Effect.flatMap(
        Effect.promise(() => import("./internal/worker/runner.ts")),
        ({ runSet }) => runSet(set, main)
      )
    )
  )
}
