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
    return this.insert({ value, previous: this.last, next: undefined })
  }

  prepend(value: A): Link<A> {
    return this.insert({ value, previous: undefined, next: this.first })
  }

  remove({ next, previous }: Link<A>): void {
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
    for (let link = this.first; link !== undefined; link = link.next) yield link.value
  }

  private insert(link: Link<A>): Link<A> {
    if (link.previous === undefined) this.first = link
    else link.previous.next = link
    if (link.next === undefined) this.last = link
    else link.next.previous = link
    this.size++
    return link
  }
}
