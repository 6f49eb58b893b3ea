import type { Removable } from "./removable.ts"

/** A value's place in a `Heap`. Its index is -1 once it has left. */
export class HeapNode<A> implements Removable {
  readonly value: A
  index: number
  private readonly heap: Heap<A>

  constructor(heap: Heap<A>, value: A) {
    this.heap = heap
    this.value = value
    this.index = heap.size
  }

  remove(): void {
    this.heap.remove(this)
  }
}

/** A binary heap, least first, that removes any of its values in logarithmic time. */
export class Heap<A> {
  private readonly nodes: Array<HeapNode<A>> = []
  private readonly compare: (a: A, b: A) => number

  constructor(compare: (a: A, b: A) => number) {
    this.compare = compare
  }

  get size(): number {
    return this.nodes.length
  }

  peek(): A | undefined {
    return this.nodes.length === 0 ? undefined : this.nodes[0].value
  }

  push(value: A): HeapNode<A> {
    const node = new HeapNode(this, value)
    this.nodes.push(node)
    this.reposition(node)
    return node
  }

  pop(): A | undefined {
    const value = this.peek()
    if (value !== undefined) this.remove(this.nodes[0])
    return value
  }

  remove(node: HeapNode<A>): void {
    if (node.index < 0) return
    const last = this.nodes.pop()!
    if (last !== node) {
      this.put(last, node.index)
      this.reposition(last)
    }
    node.index = -1
  }

  /** Restores the order after `node`'s value has changed. */
  reposition(node: HeapNode<A>): void {
    const { compare, nodes } = this
    let index = node.index
    while (index > 0) {
      const parent = (index - 1) >> 1
      if (compare(node.value, nodes[parent].value) >= 0) break
      this.put(nodes[parent], index)
      index = parent
    }
    for (let child = 2 * index + 1; child < nodes.length; child = 2 * index + 1) {
      if (child + 1 < nodes.length && compare(nodes[child + 1].value, nodes[child].value) < 0) child++
      if (compare(nodes[child].value, node.value) >= 0) break
      this.put(nodes[child], index)
      index = child
    }
    this.put(node, index)
  }

  sorted(): Array<A> {
    return this.nodes.map((node) => node.value).sort(this.compare)
  }

  private put(node: HeapNode<A>, index: number): void {
    this.nodes[index] = node
    node.index = index
  }
}
