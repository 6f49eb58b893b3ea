import type { Removable } from "./removable.ts"

/** A place in a `LinkedList`. A value that every task passes through is its own node, which saves an allocation. */
export interface ListNode<A> {
  readonly value: A
  list: LinkedList<A> | undefined
  previous: ListNode<A> | undefined
  next: ListNode<A> | undefined
}

/** Does nothing if the node is in no list. */
export const unlink = <A>(node: ListNode<A>): void => {
  const { list, next, previous } = node
  if (list === undefined) return
  node.list = node.next = node.previous = undefined
  if (previous === undefined) list.first = next
  else previous.next = next
  if (next === undefined) list.last = previous
  else next.previous = previous
  list.size--
}

export class ValueNode<A> implements ListNode<A>, Removable {
  readonly value: A
  list: LinkedList<A> | undefined = undefined
  previous: ListNode<A> | undefined = undefined
  next: ListNode<A> | undefined = undefined

  constructor(value: A) {
    this.value = value
  }

  remove(): void {
    unlink(this)
  }
}

/** A doubly linked list: unlike Effect's `MutableList`, it removes from the middle in constant time. */
export class LinkedList<A> {
  first: ListNode<A> | undefined = undefined
  last: ListNode<A> | undefined = undefined
  size = 0

  append(value: A): ValueNode<A> {
    return this.insertAfter(this.last, new ValueNode(value))
  }

  prepend(value: A): ValueNode<A> {
    return this.insertAfter(undefined, new ValueNode(value))
  }

  /** Without a `previous`, the node goes first. */
  insertAfter<L extends ListNode<A>>(previous: ListNode<A> | undefined, node: L): L {
    const next = previous === undefined ? this.first : previous.next
    node.list = this
    node.previous = previous
    node.next = next
    if (previous === undefined) this.first = node
    else previous.next = node
    if (next === undefined) this.last = node
    else next.previous = node
    this.size++
    return node
  }

  shift(): A | undefined {
    const node = this.first
    if (node !== undefined) unlink(node)
    return node?.value
  }

  some(predicate: (value: A) => boolean): boolean {
    for (const value of this) if (predicate(value)) return true
    return false
  }

  /** The value in hand may be removed during the walk. */
  *[Symbol.iterator](): IterableIterator<A> {
    for (let node = this.first, next; node !== undefined; node = next) {
      next = node.next
      yield node.value
    }
  }
}
