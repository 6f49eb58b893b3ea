import { LinkedList } from "../collections/linkedList.ts"
import type { Discipline, Item } from "./discipline.ts"

/** Taken from the front; `atFront` says which end an item joins. */
export const deque = (atFront: (item: Item) => boolean): Discipline => {
  const items = new LinkedList<Item>()
  return {
    offer: (item) => (atFront(item) ? items.prepend(item) : items.append(item)),
    take: () => items.shift(),
    toArray: () => [...items]
  }
}
