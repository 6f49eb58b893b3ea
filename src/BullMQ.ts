/**
 * The same tasks on many machines, through a BullMQ queue on Redis or PostgreSQL.
 *
 * **Delivery is at least once**, unlike on local workers: if a node dies, or loses the store, its task
 * runs again elsewhere. Make tasks safe to repeat; `Task.attempt` tells which run this is.
 *
 * It needs the optional packages `bullmq`, and `ioredis` or `pg`.
 */
import type * as ByteSize from "effect/ByteSize"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import type { NoInfer } from "effect/Types"
import type { ExecutionError, InvalidOptionsError, RejectedError } from "./errors.ts"
import { Executor, type SubmitOptions } from "./Executor.ts"
import * as check from "./internal/check.ts"
import { type Address, addressOf, type Connection } from "./internal/cluster/address.ts"
import * as Backend from "./internal/cluster/backend.ts"
import { type Health, serve } from "./internal/cluster/node.ts"
import { loadStore } from "./internal/cluster/store.ts"
import { isCall, type TaskSetDefinition } from "./internal/task.ts"
import { defineWorkers } from "./internal/pool/backend.ts"
import { checkData, taskSetOf } from "./internal/fibers/thisThread.ts"
import type * as Task from "./Task.ts"
import type { TaskSet } from "./TaskSet.ts"
import type { Workers } from "./Workers.ts"

export type { Connection } from "./internal/cluster/address.ts"
export type { Health } from "./internal/cluster/node.ts"

/** The options that both sides take. */
export interface Options {
  /** The name of the shared queue. It cannot contain a colon. */
  readonly queue: string
  readonly connection: Connection
  /** What every Redis key starts with, or the PostgreSQL schema. The defaults are BullMQ's, `bull` and `bullmq`. */
  readonly prefix?: string | undefined
  /** How long the store may be out of reach, or refuse a job, before that is an error. The default is 30 seconds. */
  readonly startTimeout?: Duration.Input | undefined
  /** The most bytes of one payload, or on a node of one result. The default is 16 MiB. */
  readonly maxMessageSize?: ByteSize.Input | undefined
}

/** The options of the side that submits. */
export interface WorkersOptions<Data = void> extends Options {
  /** How long a cancellation waits for the node to confirm it. The default is 5 seconds. */
  readonly cancelGrace?: Duration.Input | undefined
  /** How long a result that nobody has read stays in the store. The default is 1 hour. */
  readonly keepResults?: Duration.Input | undefined
  /** The set's start-up data. Only `callerRuns` builds the layer on this side, so only it needs this. */
  readonly data?: Data | undefined
}

/** The options of a node. */
export interface NodeOptions extends Options {
  /** How long a node may be silent before it counts as dead. The default is 10 seconds. */
  readonly lockDuration?: Duration.Input | undefined
  /** How many dead nodes a task may leave behind before it fails with `WorkerDied`. The default is 3. */
  readonly maxAttempts?: number | undefined
  /** How long closing waits for running tasks, before it interrupts them and hands them back. The default is 30 seconds. */
  readonly shutdownTimeout?: Duration.Input | undefined
}

interface SharedSettings {
  readonly set: TaskSetDefinition
  readonly address: Address
  readonly queue: string
  readonly startTimeout: number
  readonly maxMessageSize: number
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
 * Workers on other machines. Each of the executor's workers is one task in flight on the cluster, so
 * `maxSize` bounds this submitter's share of the queue. A task runs at least once, and may run twice.
 *
 * @example
 * ```ts
 * import { Executor } from "effect-executor"
 * import * as BullMQ from "effect-executor/BullMQ"
 * import tasks from "./tasks.ts"
 *
 * const Pool = Executor.layer({
 *   coreSize: 64,
 *   workers: BullMQ.workers(tasks, { queue: "files", connection: "redis://localhost:6379" })
 * })
 * ```
 */
export const workers = <Names extends string, Data>(
  tasks: TaskSet<Names, Data>,
  options: WorkersOptions<NoInfer<Data>>
): NoInfer<Workers<Names>> =>
  defineWorkers({
    spawn: undefined,
    open: Effect.fnUntraced(function* (host) {
      const settings = yield* check.checked(() => {
        const shared = checkShared(tasks, options, ["cancelGrace", "keepResults", "data"])
        return {
          ...shared,
          data: options.data === undefined ? undefined : checkData(shared.set, options.data),
          cancelGrace: check.millis("cancelGrace", options.cancelGrace ?? 5000),
          keepResults: check.period("keepResults", options.keepResults ?? "1 hour")
        }
      })
      return yield* Backend.open(host, yield* loadStore(settings.address), settings)
    })
  })

/**
 * Hands a task to the cluster for good. It succeeds once the job is stored, and from then on neither closing
 * the executor nor killing this process withdraws it. Nobody reads its result; its node logs a failure.
 *
 * It is admitted like any task. Where it does not reach BullMQ, on other workers or under `callerRuns`, it
 * runs to its end first, and can fail with the task's own error.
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
 */
export const handOff = <PA, PE, Names extends string, E, A2 = PA, E2 = PE, R = never>(
  executor: Executor<PA, PE, Names>,
  call: Task.Call<unknown, E, NoInfer<Names>>,
  options?: SubmitOptions<A2, E2, R>
): Effect.Effect<void, NoInfer<E | E2 | PE> | RejectedError | ExecutionError, NoInfer<R>> => {
  const work: unknown = isCall(call) ? new Backend.HandedOffCall(call.task, call.payload) : call
  return Effect.asVoid(executor.run(work as Task.Call<unknown, E, Names>, options))
}

/** The service that a node's layer provides. */
export interface Node {
  /** The node's state now. A readiness probe should pass only while `status` is `"ready"`. */
  readonly health: Effect.Effect<Health>
}

/** The key of the running node. */
export const Node: Context.Service<Node, Node> = Context.Service("effect-executor/BullMQ/Node")

/**
 * Makes this process a node. It pulls only as many tasks as the local `Executor` can run, and drains
 * when its scope closes. Give that executor threads or processes for CPU work: a node whose event loop
 * is blocked looks dead, and its tasks run twice.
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
      return { health: yield* serve(yield* loadStore(settings.address), yield* Executor, settings) }
    })
  )
