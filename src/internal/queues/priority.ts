import { Heap, type Node } from "../collections/heap.ts"
import type { Discipline, Entry, Item } from "./discipline.ts"

type Place = readonly [next: Node<Item>, victim: Node<Item> | undefined]

/** Least first by `order`, ties by arrival. */
export const priority = (order: (a: Entry, b: Entry) => number): Discipline => {
  const next = new Heap<Item>((a, b) => order(a, b) || a.arrival - b.arrival)
  // Built at the first eviction: most pools never evict, and need not pay for a second heap.
  let victims: Heap<Item> | undefined

  const remove = (item: Item): void => {
    const [inNext, inVictims] = item.place as Place
    next.remove(inNext)
    if (inVictims !== undefined) victims!.remove(inVictims)
  }

  return {
    offer(item) {
      item.place = [next.push(item), victims?.push(item)] satisfies Place
      return true
    },
    take() {
      const item = next.peek()
      if (item !== undefined) remove(item)
      return item
    },
    remove,
    toArray: () => next.sorted(),
    victim(newcomer) {
      if (victims === undefined) {
        victims = new Heap((a, b) => order(b, a) || a.arrival - b.arrival)
        for (const item of next.sorted()) item.place = [(item.place as Place)[0], victims.push(item)] satisfies Place
      }
      const least = victims.peek()
      return least !== undefined && order(newcomer, least) > 0 ? newcomer : least
    }
  }
}
