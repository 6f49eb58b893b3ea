import { Chain, type Link } from "../collections/chain.ts"
import type { Discipline, Item } from "./discipline.ts"

/** Taken from the front; `atFront` says which end an item joins. */
export const deque = (atFront: (item: Item) => boolean): Discipline => {
  const items = new Chain<Item>()
  return {
    offer(item) {
      item.place = atFront(item) ? items.prepend(item) : items.append(item)
      return true
    },
    take: () => items.shift(),
    remove: (item) => items.remove(item.place as Link<Item>),
    toArray: () => [...items]
  }
}
