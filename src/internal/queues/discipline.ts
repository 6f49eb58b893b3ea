import type * as Effect from "effect/Effect"
import type * as Task from "../../Task.ts"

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
  /** Belongs to the discipline while the item is in it. */
  place: unknown
}

/**
 * The order in which waiting tasks run. The bound is not its concern: the pool's backlog keeps that,
 * because it also counts tasks that wait for a key or are on offer to a worker.
 */
export interface Discipline {
  /** Whether tasks leave in the order they came, so that the next few can be offered ahead. */
  readonly isFifo?: boolean
  /** False refuses the item, as if the queue were full. */
  offer(item: Item): boolean
  take(): Item | undefined
  remove(item: Item): void
  /** In the order they will run. */
  toArray(): Array<Item>
  /** Whom `discardOldest` drops, where that is not the longest waiting. It may be the newcomer. */
  victim?(newcomer: Item): Item | undefined
  /** Who gives up a place in a full queue to the newcomer. */
  displaced?(newcomer: Item): Item | undefined
}

export const WorkQueueTypeId = "~effect-executor/WorkQueue"

export interface QueueDefinition {
  readonly kind: string
  readonly capacity: number
  /** The policy when `onRejected` is left out. */
  readonly whenFull: "wait" | "abort" | "discardOldest"
  /** `report` takes what a user's function throws. Bad options are thrown as `InvalidOptionsError`. */
  readonly open: (report: (defect: unknown) => void) => Effect.Effect<Discipline>
}
