import type { Slot } from "./slot.ts"

/** A place in a `Chain`. A value that every task passes through is its own link, which saves an allocation. */
export abstract class Link<A> implements Slot {
  abstract readonly value: A
  chain: Chain<A> | undefined = undefined
  previous: Link<A> | undefined = undefined
  next: Link<A> | undefined = undefined

  remove(): void {
    const { chain, next, previous } = this
    if (chain === undefined) return
    // A dead link in the old generation would otherwise keep every later one alive until a full collection.
    this.chain = this.next = this.previous = undefined
    if (previous === undefined) chain.first = next
    else previous.next = next
    if (next === undefined) chain.last = previous
    else next.previous = previous
    chain.size--
  }
}

class ValueLink<A> extends Link<A> {
  readonly value: A

  constructor(value: A) {
    super()
    this.value = value
  }
}

/** A doubly linked list: unlike Effect's `MutableList`, it removes from the middle in constant time. */
export class Chain<A> {
  first: Link<A> | undefined = undefined
  last: Link<A> | undefined = undefined
  size = 0

  append(value: A): Link<A> {
    return this.insertAfter(this.last, new ValueLink(value))
  }

  prepend(value: A): Link<A> {
    return this.insertAfter(undefined, new ValueLink(value))
  }

  /** Without a `previous`, the link goes first. */
  insertAfter(previous: Link<A> | undefined, link: Link<A>): Link<A> {
    const next = previous === undefined ? this.first : previous.next
    link.chain = this
    link.previous = previous
    link.next = next
    if (previous === undefined) this.first = link
    else previous.next = link
    if (next === undefined) this.last = link
    else next.previous = link
    this.size++
    return link
  }

  shift(): A | undefined {
    const link = this.first
    link?.remove()
    return link?.value
  }

  /** The value in hand may be removed during the walk. */
  *[Symbol.iterator](): IterableIterator<A> {
    for (let link = this.first, next; link !== undefined; link = next) {
      next = link.next
      yield link.value
    }
  }
}
