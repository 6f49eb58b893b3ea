/**
 * The same tasks on many machines, through a BullMQ queue on Redis or PostgreSQL.
 *
 * **Delivery is at least once**, unlike on local workers: if a node dies, or loses the store, its task
 * runs again elsewhere. Make tasks safe to repeat; `Task.attempt` tells which run this is.
 *
 * It needs the optional packages `bullmq`, and `ioredis` or `pg`.
 */
import type * as ByteSize from "effect/ByteSize"
import type * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import type { NoInfer } from "effect/Types"
import type { ExecutionError, InvalidOptionsError, RejectedError } from "./errors.ts"
import { Executor, type SubmitOptions, type Work } from "./Executor.ts"
import { addressOf, type Connection } from "./internal/cluster/connection.ts"
import { isId } from "./internal/cluster/envelope.ts"
import { loadStore } from "./internal/cluster/loadStore.ts"
import { type Health, serve } from "./internal/cluster/node/serve.ts"
import type { SharedSettings } from "./internal/cluster/settings.ts"
import * as Backend from "./internal/cluster/submitter/backend.ts"
import { defaultKeepResults, LocalResults, unknownId } from "./internal/cluster/submitter/localResults.ts"
import { insideOf } from "./internal/executor/inside.ts"
import * as check from "./internal/options/check.ts"
import { defineWorkers } from "./internal/pool/backend.ts"
import { checkData, taskSetOf } from "./internal/task/checks.ts"
import { isCall } from "./internal/task/task.ts"
import type * as Task from "./Task.ts"
import type { TaskSet } from "./TaskSet.ts"
import type { Workers } from "./Workers.ts"

export type { Connection } from "./internal/cluster/connection.ts"
export type { Health } from "./internal/cluster/node/serve.ts"

/** The options that `workers` and `node` both take. They must agree on `queue`, `prefix` and the store. */
export interface Options {
  /** The name of the shared queue. It cannot contain a colon. Cancellations use a second queue, `<name>.control`. */
  readonly queue: string
  /** Where the store is, and how to log in to it. */
  readonly connection: Connection
  /** What every Redis key starts with, or the PostgreSQL schema. The defaults are `bull`, after ioredis's `keyPrefix`, and `bullmq`. */
  readonly prefix?: string | undefined
  /** How long the store may be out of reach, or refuse a job, before that is an error. The default is 30 seconds. */
  readonly startTimeout?: Duration.Input | undefined
  /** The most bytes of one payload, or on a node of one result. The default is 16 MiB, and the most is 128 MiB. */
  readonly maxMessageSize?: ByteSize.Input | undefined
}

/** The options of `workers`, the side that submits. */
export interface WorkersOptions<Data = void> extends Options {
  /** How long a cancellation waits for the node to confirm it. The default is 5 seconds. */
  readonly cancelGrace?: Duration.Input | undefined
  /** How long the store keeps a result that has an id or is unread, and a failed hand-off. The default is 1 hour. */
  readonly keepResults?: Duration.Input | undefined
  /** The set's start-up data. Only `callerRuns` builds the layer on this side, so only it needs this. */
  readonly data?: Data | undefined
}

/** The options of `node`, the side that runs tasks. */
export interface NodeOptions extends Options {
  /** How long a node may be silent before it counts as dead. The default is 10 seconds. */
  readonly lockDuration?: Duration.Input | undefined
  /** How many nodes, and if it was handed off also workers, may die under a task before it fails. The default is 3. */
  readonly maxAttempts?: number | undefined
  /** How long closing waits for running tasks, before it interrupts them and hands them back. The default is 30 seconds. */
  readonly shutdownTimeout?: Duration.Input | undefined
}

/** The options of `handOff`: those of `executor.run`, and an id. */
export interface HandOffOptions<A = never, E = never, R = never> extends SubmitOptions<A, E, R> {
  /**
   * A name for the job within its queue, of 1 to 200 characters. Its result is then kept for `result` to fetch, and
   * while the job or its result is in the store, handing off the same id again adds nothing. BullMQ shows it
   * percent-encoded, after `id.`.
   */
  readonly id?: string | undefined
}

const checkShared = (tasks: unknown, options: Options, others: ReadonlyArray<string>): SharedSettings => {
  check.knownFields(options, ["queue", "connection", "prefix", "startTimeout", "maxMessageSize", ...others])
  const { prefix, queue } = options
  const isPrefix = prefix === undefined || (Predicate.isString(prefix) && prefix !== "")
  return {
    set: taskSetOf(tasks),
    address: addressOf(options.connection, check.satisfying("prefix", prefix, isPrefix, "a string that is not empty")),
    queue: check.satisfying(
      "queue",
      queue,
      Predicate.isString(queue) && /^[^:\0]+$/.test(queue),
      "a name without a colon"
    ),
    startTimeout: check.positiveMillis("startTimeout", options.startTimeout ?? 30_000),
    // As base64 it must still fit a PostgreSQL jsonb value.
    maxMessageSize: check.bytes("maxMessageSize", options.maxMessageSize, 16 * 2 ** 20, 128 * 2 ** 20)
  }
}

/**
 * Workers on other machines, each of which runs a `node`.
 *
 * Use it when one machine is not enough, or work must outlive the process that submits it. Each of the executor's
 * workers is one task in flight on the cluster, so its size bounds this submitter's share of the queue.
 *
 * @example
 * ```ts
 * import { Executor } from "effect-executor"
 * import * as BullMQ from "effect-executor/BullMQ"
 * import tasks from "./tasks.ts"
 *
 * class Pool extends Executor.Service<Pool>()("Pool", {
 *   coreSize: 64,
 *   workers: BullMQ.workers(tasks, { queue: "files", connection: "redis://localhost:6379" })
 * }) {}
 * ```
 *
 * @remarks
 * A task runs at least once, and may run twice. Streams, transfers and plain Effects cannot cross. The store is
 * first reached by the first task, unless the executor has `prestart`. Closing the executor withdraws its jobs,
 * except those of `handOff`.
 */
export const workers = <Names extends string, Data, Services = unknown>(
  tasks: TaskSet<Names, Data, Services>,
  options: WorkersOptions<NoInfer<Data>>
): NoInfer<Workers<Names, Services>> =>
  defineWorkers({
    spawn: undefined,
    open: Effect.fnUntraced(function* (host) {
      const settings = yield* check.checked(() => {
        const shared = checkShared(tasks, options, ["cancelGrace", "keepResults", "data"])
        return {
          ...shared,
          data: options.data === undefined ? undefined : checkData(shared.set, options.data),
          cancelGrace: check.millis("cancelGrace", options.cancelGrace ?? 5000),
          keepResults: check.period("keepResults", options.keepResults ?? defaultKeepResults)
        }
      })
      return yield* Backend.open(host, yield* loadStore(settings.address), settings)
    })
  })

const localResults = new WeakMap<object, LocalResults>()

/** Stands in for the store, for an executor on other workers than BullMQ's. */
const localResultsOf = (executor: object): LocalResults => {
  const owner = insideOf(executor) ?? executor
  const results = localResults.get(owner) ?? new LocalResults()
  localResults.set(owner, results)
  return results
}

/**
 * Hands a task to the cluster for good. It succeeds once the job is stored, and from then on neither closing
 * the executor nor killing this process withdraws it.
 *
 * Use it for work that must be done whatever happens to this process. Give it an `id` to fetch its `result` later,
 * or to make it safe to hand off twice.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Executor, type Task } from "effect-executor"
 * import * as BullMQ from "effect-executor/BullMQ"
 *
 * declare const sendInvoice: (order: number) => Task.Call<void, never>
 *
 * const checkOut = Effect.gen(function* () {
 *   yield* BullMQ.handOff(yield* Executor.Executor, sendInvoice(17))
 * })
 * ```
 *
 * @remarks
 * A task that fails is logged by its node, and stays among the queue's failed jobs for `keepResults`. One whose
 * thread or process dies runs again, within the node's `maxAttempts`.
 *
 * It is admitted like any task. Where it does not reach BullMQ, on other workers or under `callerRuns` with no
 * `id`, it runs to its end first, and can fail with the task's own error. A fallback stores nothing either.
 */
export const handOff = <
  PA,
  PE,
  Names extends string,
  E,
  A2 = PA,
  E2 = PE,
  R = never,
  Provided = unknown,
  RCall = unknown
>(
  executor: Executor<PA, PE, Names, Provided>,
  call: Task.Call<unknown, E, NoInfer<Names>, RCall>,
  options?: HandOffOptions<A2, E2, R>
): Effect.Effect<
  void,
  NoInfer<E | E2 | PE> | RejectedError | ExecutionError,
  NoInfer<R | Work.Missing<RCall, Provided>>
> =>
  Effect.suspend(() => {
    const { id, ...rest } = options ?? {}
    check.satisfying("id", id, id === undefined || isId(id), "a text of 1 to 200 characters")
    const work: unknown = isCall(call) ? new Backend.HandedOffCall(call, id) : call
    const run = (executor as Executor<PA, PE, Names>).run(
      work as Task.Call<unknown, E, Names>,
      rest as SubmitOptions<A2, E2, R>
    )
    const isLocal = id !== undefined && !Backend.isClusterBackend(insideOf(executor)?.backend)
    return Effect.asVoid(isLocal ? localResultsOf(executor).handOff(id, call.name, run) : run)
  })

/**
 * Waits for the job that was handed off under `id`, and gives its result, or fails with its own error.
 *
 * Use it for a long job behind HTTP: answer 202 with the id, and fetch the result later from any process that has an
 * executor on the same queue. It can be fetched any number of times, until `keepResults` after the job has ended.
 *
 * @example
 * ```ts
 * import { Effect, Option, Schema } from "effect"
 * import { Executor, Task } from "effect-executor"
 * import * as BullMQ from "effect-executor/BullMQ"
 *
 * const render = Task.make("render", { success: Schema.String, run: () => Effect.succeed("report") })
 *
 * const answer = Effect.fn(
 *   function* (id: string) {
 *     const report = yield* Effect.timeoutOption(BullMQ.result(yield* Executor.Executor, render, id), "5 seconds")
 *     return Option.isSome(report) ? { status: 200, body: report.value } : { status: 202 }
 *   },
 *   Effect.catchTag("NoSuchElementError", () => Effect.succeed({ status: 404 }))
 * )
 * ```
 *
 * @remarks
 * It fails at once with `NoSuchElementError` if the id is unknown, has expired or is another task's, and with
 * `WorkerStartFailed` if the store cannot be asked. Waiting takes no place in the executor, and interrupting it
 * leaves the job alone. On other workers, as in a test, the executor itself remembers each result for an hour.
 */
export const result = <PA, PE, Names extends string, A, E>(
  executor: Executor<PA, PE, Names>,
  task: (...payload: never) => Task.Call<A, E, NoInfer<Names>>,
  id: string
): Effect.Effect<NoInfer<A>, NoInfer<E> | Cause.NoSuchElementError | ExecutionError> =>
  Effect.suspend(() => {
    // Making a call runs nothing, and a plain module's function says only in this way which task it is.
    const call: unknown = Predicate.isFunction(task) ? (task as () => unknown)() : undefined
    if (!isCall(call)) throw check.invalid("task", task, "a task, such as the one that was called for handOff")
    const backend = insideOf(executor)?.backend
    const refusal = backend?.whyUnrunnable(call, false)
    if (refusal !== undefined) throw new TypeError(`The executor that BullMQ.result was given ${refusal}`)
    if (!isId(id)) return Effect.fail(unknownId(id))
    return Backend.isClusterBackend(backend)
      ? backend.resultOf(call.task, id)
      : localResultsOf(executor).resultOf(id, call.name)
  }) as never

/** The service that the layer of `node` provides. */
export interface Node {
  /** The node's state now. A readiness probe should pass only while `status` is `"ready"`. */
  readonly health: Effect.Effect<Health>
}

/**
 * The key of the running node.
 *
 * Use it to answer a readiness probe.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import * as BullMQ from "effect-executor/BullMQ"
 *
 * const probe = Effect.gen(function* () {
 *   const { status } = yield* (yield* BullMQ.Node).health
 *   return status === "ready" ? 200 : 503
 * })
 * ```
 */
export const Node: Context.Service<Node, Node> = Context.Service("effect-executor/BullMQ/Node")

/**
 * Makes this process a node. It pulls only as many tasks as the local `Executor` can run, and drains
 * when its scope closes.
 *
 * Use it on each machine that is to run the tasks which `workers` submit.
 *
 * @example
 * ```ts
 * import { NodeRuntime } from "@effect/platform-node"
 * import { Layer } from "effect"
 * import { Executor, Workers } from "effect-executor"
 * import * as BullMQ from "effect-executor/BullMQ"
 * import tasks from "./tasks.ts"
 *
 * BullMQ.node(tasks, { queue: "files", connection: "redis://localhost:6379" }).pipe(
 *   Layer.provide(Executor.layer({ workers: Workers.threads(tasks) })),
 *   Layer.launch,
 *   NodeRuntime.runMain
 * )
 * ```
 *
 * @remarks
 * Give the executor threads or processes for CPU work: a node whose event loop is blocked looks dead, and its tasks
 * run twice. The layer fails if the store cannot be used. It also starts one of the executor's workers, and if that
 * fails, the node takes no jobs, tries again every 1 to 10 seconds, and its `health` says why. An adaptive executor is
 * given about twice its limit, so that the limit can rise.
 */
export const node = (
  tasks: TaskSet<string, never>,
  options: NodeOptions
): Layer.Layer<Node, InvalidOptionsError | ExecutionError, Executor> =>
  Layer.effect(
    Node,
    Effect.gen(function* () {
      const settings = yield* check.checked(() => ({
        ...checkShared(tasks, options, ["lockDuration", "maxAttempts", "shutdownTimeout"]),
        lockDuration: Math.ceil(check.period("lockDuration", options.lockDuration ?? 10_000)),
        maxAttempts: check.integer("maxAttempts", options.maxAttempts ?? 3, 1),
        shutdownTimeout: check.millis("shutdownTimeout", options.shutdownTimeout ?? 30_000)
      }))
      const executor = yield* Executor
      return { health: yield* serve(yield* loadStore(settings.address), executor, insideOf(executor), settings) }
    })
  )
