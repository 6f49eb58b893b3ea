import { LinkedList } from "../collections/linkedList.ts"
import type { Removable } from "../collections/removable.ts"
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
  const held = new LinkedList<Item>()
  const nodes = new Map<Entry | undefined, Removable>()
  const holds = (entry: Entry | undefined): entry is Item => nodes.has(entry)
  const attempt = <A>(call: () => A, otherwise: A): A => {
    try {
      return call()
    } catch (defect) {
      report(defect)
      return otherwise
    }
  }
  const release = (item: Item): Item => {
    nodes.get(item)!.remove()
    nodes.delete(item)
    return item
  }
  const remove = (item: Item): Item => {
    attempt(() => store.remove(release(item)), undefined)
    return item
  }
  const poll = (): Item => {
    const entry = store.poll()
    if (holds(entry)) return release(entry)
    throw new TypeError("A WorkQueue.make store must give one of its entries from poll; the oldest task runs instead")
  }

  return {
    offer(item) {
      if (attempt(() => store.offer(item), false) === false) return undefined
      nodes.set(item, held.append(item))
      return { remove }
    },
    take: () => held.first && (attempt<Item | undefined>(poll, undefined) ?? remove(held.first.value)),
    toArray: () => [...new Set([...attempt(() => store.toArray().filter(holds), []), ...held])]
  }
}
