import { Chain, type Link } from "../collections/chain.ts"
import type { Discipline, Entry, Item } from "./discipline.ts"

/** A user's own queue: the JDK's `BlockingQueue` without the blocking, which the executor does. */
export interface Store {
  /** Adds the entry. False refuses it, as a full queue would. */
  offer(entry: Entry): boolean
  /** Removes and gives the entry to run next. It is called only when the store has one. */
  poll(): Entry | undefined
  /** Removes an entry that was cancelled, expired or evicted. */
  remove(entry: Entry): void
  /** The entries in the order they will run. */
  toArray(): ReadonlyArray<Entry>
}

/** Keeps its own list beside the store, so that one which throws or forgets an entry strands no task. */
export const custom = (store: Store, report: (defect: unknown) => void): Discipline => {
  const held = new Chain<Item>()
  const holds = (entry: Entry | undefined): entry is Item =>
    ((entry as Item | undefined)?.place as Link<Item> | undefined)?.value === entry && entry !== undefined
  const attempt = <A>(call: () => A, otherwise: A): A => {
    try {
      return call()
    } catch (defect) {
      report(defect)
      return otherwise
    }
  }
  const release = (item: Item): Item => {
    held.remove(item.place as Link<Item>)
    item.place = undefined
    return item
  }
  const remove = (item: Item): void => attempt(() => store.remove(release(item)), undefined)
  const poll = (): Item => {
    const entry = store.poll()
    if (holds(entry)) return release(entry)
    throw new TypeError("A WorkQueue.make store must give one of its entries from poll; the oldest task runs instead")
  }

  return {
    offer(item) {
      if (attempt(() => store.offer(item), false) === false) return false
      item.place = held.append(item)
      return true
    },
    take() {
      if (held.first === undefined) return undefined
      const item = attempt<Item | undefined>(poll, undefined)
      if (item !== undefined) return item
      const oldest = held.first.value
      remove(oldest)
      return oldest
    },
    remove,
    toArray: () => [...new Set([...attempt(() => store.toArray().filter(holds), []), ...held])]
  }
}
