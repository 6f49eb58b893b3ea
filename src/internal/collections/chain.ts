/** A place in a `Chain`, kept by whoever may need to remove the value again. */
export interface Link<A> {
  readonly value: A
  previous: Link<A> | undefined
  next: Link<A> | undefined
}

/** A doubly linked list: unlike Effect's `MutableList`, it removes from the middle in constant time. */
export class Chain<A> {
  first: Link<A> | undefined = undefined
  last: Link<A> | undefined = undefined
  size = 0

  append(value: A): Link<A> {
    return this.insert({ value, previous: undefined, next: undefined }, this.last, undefined)
  }

  prepend(value: A): Link<A> {
    return this.insert({ value, previous: undefined, next: undefined }, undefined, this.first)
  }

  remove(link: Link<A>): void {
    const { next, previous } = link
    // A dead link in the old generation would otherwise keep every later one alive until a full collection.
    link.next = link.previous = undefined
    if (previous === undefined) this.first = next
    else previous.next = next
    if (next === undefined) this.last = previous
    else next.previous = previous
    this.size--
  }

  shift(): A | undefined {
    const link = this.first
    if (link !== undefined) this.remove(link)
    return link?.value
  }

  /** The value in hand may be removed during the walk. */
  *[Symbol.iterator](): IterableIterator<A> {
    for (let link = this.first, next; link !== undefined; link = next) {
      next = link.next
      yield link.value
    }
  }

  /** For a value that is its own link. `previous` and `next` must be neighbours. */
  insert(link: Link<A>, previous: Link<A> | undefined, next: Link<A> | undefined): Link<A> {
    link.previous = previous
    link.next = next
    if (previous === undefined) this.first = link
    else previous.next = link
    if (next === undefined) this.last = link
    else next.previous = link
    this.size++
    return link
  }
}
