import * as MutableList from "effect/MutableList"
import * as Queue from "effect/Queue"
import type { Discipline, Item } from "./discipline.ts"

/**
 * First in, first out, on an Effect `Queue`. That has no removal from the middle, so a removed item
 * stays as a tombstone until it reaches the head or tombstones outnumber the rest.
 */
export const fifo = (queue: Queue.Queue<Item>): Discipline => {
  let tombstones = 0
  const isLive = (item: Item): boolean => item.place === queue
  return {
    isFifo: true,
    offer(item) {
      // The backlog has found room, under a bound that `configure` may have moved. Left to itself the
      // queue would count tombstones, and a sliding one would evict without settling the handle.
      queue.capacity = Math.max(queue.capacity, queue.messages.length + 1)
      item.place = queue
      return Queue.offerUnsafe(queue, item)
    },
    take() {
      // `Queue.takeUnsafe` would wrap each item in an `Exit`, and there are no waiting offers for it to wake.
      while (queue.messages.length > 0) {
        const item: Item = MutableList.take(queue.messages)
        if (isLive(item)) return item
        tombstones--
      }
      return undefined
    },
    remove(item) {
      item.place = undefined
      if (++tombstones * 2 <= queue.messages.length) return
      MutableList.filter(queue.messages, isLive)
      tombstones = 0
    },
    toArray: () => MutableList.toArray<Item>(queue.messages).filter(isLive)
  }
}
