import type * as Effect from "effect/Effect"
import type * as Task from "../../Task.ts"
import type { Removable } from "../collections/removable.ts"

/** A waiting task, as a queue sees it. */
export interface Entry {
  /** Rises in order of submission. */
  readonly id: number
  readonly work: Task.Call | Task.StreamCall | Effect.Effect<unknown, unknown, unknown>
  /** The `priority` submission option, or 0. */
  readonly priority: number
  /** The `front` submission option, or false. */
  readonly front: boolean
  /** The `group` submission option. */
  readonly group: string | number | undefined
}

export interface Item extends Entry {
  /** Rises in order of admission, which a delay or a full queue can set apart from `id`. */
  readonly arrival: number
}

/** Takes an item out again. It is told which, so that one remover can serve a whole queue. */
export interface ItemRemover {
  remove(item: Item): void
}

/**
 * The order in which waiting tasks run. The bound is not its concern: the pool's backlog keeps that,
 * because it also counts tasks that wait for a key or are on offer to a worker.
 */
export interface Discipline {
  /** Whether tasks leave in the order they came, so that the next few can be offered ahead. */
  readonly isFifo?: boolean
  /** Whether a newcomer to a full queue may take another's place before any policy is asked. */
  readonly displaces?: boolean
  /** Undefined refuses the item, as if the queue were full. The remover is good until the item is taken. */
  offer(item: Item): ItemRemover | undefined
  take(): Item | undefined
  /** In the order they will run. */
  toArray(): Array<Item>
  /** For an order that does not evict the longest waiting. Called at the first eviction, since most pools have none. */
  evictionOrder?(): EvictionOrder
}

/** Who leaves a full queue. It is told of every waiting task, also of those that are not in the discipline. */
export interface EvictionOrder {
  add(item: Item): Removable
  /** Whom `discardOldest` drops. It may be the newcomer. */
  victim(newcomer: Item): Item | undefined
  /** Who gives up a place to the newcomer, if the discipline `displaces`. */
  displaced?(newcomer: Item): Item | undefined
}

/** The `queue` option of an executor. */
export interface WorkQueue {
  readonly "~effect-executor/WorkQueue": unknown
}

export const WorkQueueTypeId = "~effect-executor/WorkQueue"

export interface QueueDefinition {
  readonly kind: string
  readonly capacity: number
  /** The policy when `onRejected` is left out. */
  readonly whenFull: "wait" | "abort" | "discardOldest"
  /** `report` takes what a user's function throws. Bad options are thrown as `InvalidOptionsError`. */
  readonly open: (report: (defect: unknown) => void) => Discipline
}
