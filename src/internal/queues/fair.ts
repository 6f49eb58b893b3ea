import { Heap, type HeapNode } from "../collections/heap.ts"
import { LinkedList } from "../collections/linkedList.ts"
import type { Removable } from "../collections/removable.ts"
import type { Discipline, EvictionOrder, Item } from "./discipline.ts"

interface Group {
  readonly name: Item["group"]
  readonly items: LinkedList<Item>
  turn?: Removable
}

/** Round robin over groups, first in, first out within each. An empty group is forgotten. */
export const fair = (): Discipline => {
  const groups = new Map<Item["group"], Group>()
  const turns = new LinkedList<Group>()

  const forgetIfEmpty = (group: Group): void => {
    if (group.items.size > 0) return
    groups.delete(group.name)
    group.turn?.remove()
  }

  return {
    displaces: true,
    offer(item) {
      const group = groups.get(item.group) ?? { name: item.group, items: new LinkedList<Item>() }
      groups.set(item.group, group)
      group.turn ??= turns.append(group)
      const node = group.items.append(item)
      return {
        remove() {
          node.remove()
          forgetIfEmpty(group)
        }
      }
    },
    take() {
      const group = turns.shift()
      if (group === undefined) return undefined
      const item = group.items.shift()
      group.turn = turns.append(group)
      forgetIfEmpty(group)
      return item
    },
    toArray() {
      const rounds: Array<Array<Item>> = []
      for (const { items } of turns) [...items].forEach((item, round) => (rounds[round] ??= []).push(item))
      return rounds.flat()
    },
    evictionOrder: longestGroupFirst
  }
}

const oldestArrival = (items: LinkedList<Item>): number => items.first?.value.arrival ?? 0

/** Evicting the longest waiting of all would let a flood push the quiet groups out. */
const longestGroupFirst = (): EvictionOrder => {
  const groups = new Map<Item["group"], HeapNode<LinkedList<Item>>>()
  const longest = new Heap<LinkedList<Item>>((a, b) => b.size - a.size || oldestArrival(a) - oldestArrival(b))
  return {
    add(item) {
      const known = groups.get(item.group)
      const items = known?.value ?? new LinkedList<Item>()
      // A task that comes back from a worker is older than those that are waiting.
      const node = item.arrival < oldestArrival(items) ? items.prepend(item) : items.append(item)
      const rank = known ?? longest.push(items)
      groups.set(item.group, rank)
      longest.reposition(rank)
      return {
        remove() {
          if (node.list === undefined) return
          if (items.size === 1) {
            rank.remove()
            groups.delete(item.group)
          }
          node.remove()
          if (items.size > 0) longest.reposition(rank)
        }
      }
    },
    victim: () => longest.peek()?.first?.value,
    displaced(newcomer) {
      const flood = longest.peek()
      const own = groups.get(newcomer.group)?.value.size ?? 0
      // A lead of one is not enough: two groups would take the same place from each other for ever.
      return flood !== undefined && flood.size > own + 1 ? flood.last?.value : undefined
    }
  }
}
