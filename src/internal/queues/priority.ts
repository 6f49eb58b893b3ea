import { Heap } from "../collections/heap.ts"
import type { Discipline, Entry, Item } from "./discipline.ts"

/** Least first by `order`, ties by arrival. The greatest is evicted first. */
export const priority = (order: (a: Entry, b: Entry) => number): Discipline => {
  const next = new Heap<Item>((a, b) => order(a, b) || a.arrival - b.arrival)
  return {
    offer: (item) => next.push(item),
    take: () => next.pop(),
    toArray: () => next.sorted(),
    evictionOrder() {
      const victims = new Heap<Item>((a, b) => order(b, a) || a.arrival - b.arrival)
      return {
        add: (item) => victims.push(item),
        victim(newcomer) {
          const leastUrgent = victims.peek()
          return leastUrgent !== undefined && order(newcomer, leastUrgent) > 0 ? newcomer : leastUrgent
        }
      }
    }
  }
}
