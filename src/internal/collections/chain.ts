import type { Slot } from "./slot.ts"

/** A place in a `Chain`. A value that every task passes through is its own link, which saves an allocation. */
export interface Link<A> {
  readonly value: A
  chain: Chain<A> | undefined
  previous: Link<A> | undefined
  next: Link<A> | undefined
}

/** Does nothing if the link is in no chain. */
export const unlink = <A>(link: Link<A>): void => {
  const { chain, next, previous } = link
  if (chain === undefined) return
  link.chain = link.next = link.previous = undefined
  if (previous === undefined) chain.first = next
  else previous.next = next
  if (next === undefined) chain.last = previous
  else next.previous = previous
  chain.size--
}

export class ValueLink<A> implements Link<A>, Slot {
  readonly value: A
  chain: Chain<A> | undefined = undefined
  previous: Link<A> | undefined = undefined
  next: Link<A> | undefined = undefined

  constructor(value: A) {
    this.value = value
  }

  remove(): void {
    unlink(this)
  }
}

/** A doubly linked list: unlike Effect's `MutableList`, it removes from the middle in constant time. */
export class Chain<A> {
  first: Link<A> | undefined = undefined
  last: Link<A> | undefined = undefined
  size = 0

  append(value: A): ValueLink<A> {
    return this.insertAfter(this.last, new ValueLink(value))
  }

  prepend(value: A): ValueLink<A> {
    return this.insertAfter(undefined, new ValueLink(value))
  }

  /** Without a `previous`, the link goes first. */
  insertAfter<L extends Link<A>>(previous: Link<A> | undefined, link: L): L {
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
    if (link !== undefined) unlink(link)
    return link?.value
  }

  some(predicate: (value: A) => boolean): boolean {
    for (const value of this) if (predicate(value)) return true
    return false
  }

  /** The value in hand may be removed during the walk. */
  *[Symbol.iterator](): IterableIterator<A> {
    for (let link = this.first, next; link !== undefined; link = next) {
      next = link.next
      yield link.value
    }
  }
}
