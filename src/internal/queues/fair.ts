import { Chain, type Link } from "../collections/chain.ts"
import { Heap, type Node } from "../collections/heap.ts"
import type { Discipline, Item } from "./discipline.ts"

class Group {
  readonly items = new Chain<Item>()
  turn: Link<Group>
  readonly rank: Node<Group>

  constructor(turns: Chain<Group>, longest: Heap<Group>) {
    this.turn = turns.append(this)
    this.rank = longest.push(this)
  }
}

/** Round robin over groups, first in, first out within each. An empty group is forgotten. */
export const fair = (): Discipline => {
  const groups = new Map<Item["group"], Group>()
  const turns = new Chain<Group>()
  const longest = new Heap<Group>((a, b) => b.items.size - a.items.size)

  const remove = (item: Item): void => {
    const group = groups.get(item.group)!
    group.items.remove(item.place as Link<Item>)
    if (group.items.size > 0) return longest.reposition(group.rank)
    groups.delete(item.group)
    turns.remove(group.turn)
    longest.remove(group.rank)
  }

  return {
    offer(item) {
      let group = groups.get(item.group)
      if (group === undefined) groups.set(item.group, (group = new Group(turns, longest)))
      item.place = group.items.append(item)
      longest.reposition(group.rank)
      return true
    },
    take() {
      const group = turns.shift()
      if (group === undefined) return undefined
      group.turn = turns.append(group)
      const item = group.items.first!.value
      remove(item)
      return item
    },
    remove,
    toArray() {
      const rounds: Array<Array<Item>> = []
      for (const group of turns) [...group.items].forEach((item, round) => (rounds[round] ??= []).push(item))
      return rounds.flat()
    },
    // Evicting the longest waiting of all would let a flood push the quiet groups out.
    victim: () => longest.peek()?.items.first!.value,
    displaced(newcomer) {
      const flood = longest.peek()?.items
      const own = groups.get(newcomer.group)?.items.size ?? 0
      // A lead of one is not enough: two groups would take the same place from each other for ever.
      return flood !== undefined && flood.size > own + 1 ? flood.last!.value : undefined
    }
  }
}
