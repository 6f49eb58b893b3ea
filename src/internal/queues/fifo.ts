/**
 * First in, first out, on an Effect `Queue`.
 *
 * A `Queue` can neither grow nor remove from its middle, while `configure` can raise the bound and any task can be
 * cancelled. So a removed task is only marked, and once the queue is full, or mostly marked, the other tasks
 * move to a new one with room to spare. A sliding queue therefore never evicts behind the pool's back.
 */
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as Queue from "effect/Queue"
import type { Discipline, Item, ItemRemover, QueueDefinition } from "./discipline.ts"

type MakeQueue = (capacity: number) => Effect.Effect<Queue.Queue<Item>>

class Fifo implements Discipline, ItemRemover {
  readonly isFifo = true
  private readonly make: MakeQueue
  private readonly removed = new Set<Item>()
  private queue: Queue.Queue<Item>

  constructor(make: MakeQueue, capacity: number) {
    this.make = make
    this.queue = Effect.runSync(make(capacity))
  }

  offer(item: Item): ItemRemover {
    if (Queue.isFullUnsafe(this.queue)) this.rebuild()
    Queue.offerUnsafe(this.queue, item)
    return this
  }

  take(): Item | undefined {
    for (;;) {
      const item = (Queue.takeUnsafe(this.queue) as Exit.Success<Item> | undefined)?.value
      if (item === undefined || this.removed.size === 0 || !this.removed.delete(item)) return item
    }
  }

  remove(item: Item): void {
    this.removed.add(item)
    if (2 * this.removed.size > Queue.sizeUnsafe(this.queue)) this.rebuild()
  }

  toArray(): Array<Item> {
    return this.rebuild()
  }

  private rebuild(): Array<Item> {
    const items: Array<Item> = []
    for (let item = this.take(); item !== undefined; item = this.take()) items.push(item)
    this.queue = Effect.runSync(this.make(2 * items.length + 1))
    for (const item of items) Queue.offerUnsafe(this.queue, item)
    return items
  }
}

export const fifoQueue = (
  kind: string,
  capacity: number,
  whenFull: QueueDefinition["whenFull"],
  make: MakeQueue
): QueueDefinition => ({ kind, capacity, whenFull, open: () => new Fifo(make, capacity) })
