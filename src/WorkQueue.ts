/**
 * Where admitted tasks wait, how many may, and in which order they leave. A `WorkQueue` is a
 * description: each executor opens a queue of its own from it. A queue ignores the submission options that its order
 * does not use. In the built-in ones, adding, taking and cancelling cost O(log n) or less, amortised.
 */
import type * as Order from "effect/Order"
import * as Predicate from "effect/Predicate"
import * as Queue from "effect/Queue"
import * as check from "./internal/options/check.ts"
import { custom, type Store } from "./internal/queues/custom.ts"
import * as Deque from "./internal/queues/deque.ts"
import {
  type Discipline,
  type Entry,
  type QueueDefinition,
  type WorkQueue,
  WorkQueueTypeId
} from "./internal/queues/discipline.ts"
import * as Fair from "./internal/queues/fair.ts"
import { fifoQueue } from "./internal/queues/fifo.ts"
import * as Priority from "./internal/queues/priority.ts"

export type { Store } from "./internal/queues/custom.ts"
export type { Entry, WorkQueue } from "./internal/queues/discipline.ts"

/** The options that every queue with an order of its own takes. */
export interface Options {
  /** How many tasks may wait. The default is no limit. */
  readonly capacity?: number | undefined
}

const define = (definition: QueueDefinition): WorkQueue => ({ [WorkQueueTypeId]: definition })

const ordered = (
  kind: string,
  options: Options = {},
  discipline: (report: (defect: unknown) => void) => Discipline,
  fields: ReadonlyArray<string> = []
): WorkQueue =>
  define({
    kind,
    capacity: options.capacity ?? Infinity,
    whenFull: "abort",
    open(report) {
      check.knownFields(options, ["capacity", ...fields], "queue.")
      return discipline(report)
    }
  })

/**
 * First in, first out. When it is full the submitter waits, as with Effect's `Queue.bounded`. Use it to slow a producer down.
 *
 * @remarks
 * Nothing bounds the submitters that wait, so behind a server use `dropping`. The pool's `onRejected` replaces what
 * any queue does when it is full.
 */
export const bounded = (capacity: number): WorkQueue => define(fifoQueue("bounded", capacity, "wait", Queue.bounded))

/**
 * First in, first out. When it is full the newcomer is refused: the JDK's `ArrayBlockingQueue`. Use it behind a server.
 *
 * @example
 * ```ts
 * import { Executor, WorkQueue } from "effect-executor"
 *
 * // Four tasks run, 100 wait, and the next fails with a RejectedError.
 * class Pool extends Executor.Service<Pool>()("Pool", { coreSize: 4, queue: WorkQueue.dropping(100) }) {}
 * ```
 */
export const dropping = (capacity: number): WorkQueue =>
  define(fifoQueue("dropping", capacity, "abort", Queue.dropping))

/** First in, first out. When it is full the task that has waited longest fails with `Discarded`. Use it where only recent work matters. */
export const sliding = (capacity: number): WorkQueue =>
  define(fifoQueue("sliding", capacity, "discardOldest", Queue.sliding))

/**
 * First in, first out, and never full. Use it only where something else bounds the work.
 *
 * @remarks
 * Under overload, latency and memory grow without limit. The pool grows beyond `coreSize` only with `growth: "eager"`.
 */
export const unbounded = (): WorkQueue => define(fifoQueue("unbounded", Infinity, "abort", Queue.unbounded))

/** No waiting at all: a task gets a worker or is refused. The JDK's `SynchronousQueue`. Use it where late work is useless. */
export const handoff = (): WorkQueue => define(fifoQueue("handoff", 0, "abort", Queue.dropping))

/**
 * The highest `priority` first or, with `order`, the least entry first, as with the JDK's
 * `PriorityBlockingQueue`. Ties keep their order of arrival. Use it where some work is more urgent.
 *
 * @example
 * ```ts
 * import { Order } from "effect"
 * import { WorkQueue } from "effect-executor"
 *
 * const lowestFirst = WorkQueue.priority({ order: Order.mapInput(Order.Number, (entry) => entry.priority) })
 * ```
 *
 * @remarks
 * Without a `capacity` there is no limit, and urgent work can keep the rest waiting for ever: give that a `maxWait`.
 */
export const priority = (options?: Options & { readonly order?: Order.Order<Entry> | undefined }): WorkQueue =>
  ordered(
    "priority",
    options,
    (report) => {
      const order = check.optionalFunction("queue.order", options?.order)
      if (order === undefined) return Priority.priority((a, b) => b.priority - a.priority)
      return Priority.priority((a, b) => {
        try {
          return order(a, b)
        } catch (defect) {
          report(defect)
          return 0
        }
      })
    },
    ["order"]
  )

/** First in, first out, but a task submitted with `front: true` goes first. Use it for two levels of urgency. */
export const deque = (options?: Options): WorkQueue =>
  ordered("deque", options, () => Deque.deque((item) => item.front))

/** The newest task first. Use it with `maxWait` under overload, so that the tasks which do run are still wanted. */
export const lifo = (options?: Options): WorkQueue => ordered("lifo", options, () => Deque.deque(() => true))

/**
 * Round robin over the `group` submission option. Use it so that one tenant cannot crowd out the others.
 *
 * @remarks
 * When it is full, a newcomer whose group is at least two tasks shorter than the longest
 * takes the place of the longest group's newest task, which fails with `Discarded`. Under `wait` and
 * `callerRuns`, which lock nobody out, no task is displaced.
 */
export const fair = (options?: Options): WorkQueue => ordered("fair", options, Fair.fair)

/**
 * A queue with a store of your own. Use it for an order that `priority` cannot express.
 *
 * @example
 * ```ts
 * import { WorkQueue } from "effect-executor"
 *
 * const stack = WorkQueue.make(() => {
 *   const entries: Array<WorkQueue.Entry> = []
 *   return {
 *     offer: (entry) => entries.push(entry) > 0,
 *     poll: () => entries.pop(),
 *     remove: (entry) => void entries.splice(entries.indexOf(entry), 1),
 *     toArray: () => entries.toReversed()
 *   }
 * }, { capacity: 100 })
 * ```
 *
 * @remarks
 * `open` is called once for each executor, which keeps the bound. What the store throws goes to `onUncaught`, and
 * costs no admitted task.
 */
export const make = (open: () => Store, options?: Options): WorkQueue =>
  ordered("custom", options, (report) => {
    const store = check.satisfying("queue", open, Predicate.isFunction(open), "made from a function to a store")()
    for (const method of ["offer", "poll", "remove", "toArray"] as const) {
      check.satisfying(`queue.${method}`, store?.[method], Predicate.isFunction(store?.[method]), "a function")
    }
    return custom(store, report)
  })
