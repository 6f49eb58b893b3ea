import { Chain, type Link, unlink } from "./chain.ts"
import { Heap } from "./heap.ts"
import type { Slot } from "./slot.ts"

/** A class, since V8 may put all that a literal makes in the old generation, where it would keep dead tasks alive. */
export class Appointment<A> implements Link<Appointment<A>>, Slot {
  readonly at: number
  readonly order: number
  readonly subject: A
  chain: Chain<Appointment<A>> | undefined = undefined
  previous: Link<Appointment<A>> | undefined = undefined
  next: Link<Appointment<A>> | undefined = undefined
  /** Its place in the heap, once it has been overtaken. */
  slot: Slot | undefined = undefined

  constructor(at: number, order: number, subject: A) {
    this.at = at
    this.order = order
    this.subject = subject
  }

  get value(): Appointment<A> {
    return this
  }

  remove(): void {
    unlink(this)
    this.slot?.remove()
  }
}

/**
 * Things that are due at a moment: the earliest first, and those of one moment in the order they were added.
 *
 * Tasks with the same time limit come in the order they are due, and then cost a list's constant time. Only an
 * appointment that is overtaken by an earlier one moves to a heap.
 */
export class Agenda<A> {
  private readonly inOrder = new Chain<Appointment<A>>()
  private readonly overtaken = new Heap<Appointment<A>>((a, b) => a.at - b.at || a.order - b.order)
  private added = 0

  get size(): number {
    return this.inOrder.size + this.overtaken.size
  }

  get first(): Appointment<A> | undefined {
    const listed = this.inOrder.first?.value
    const heaped = this.overtaken.peek()
    // Of two for one moment, the one that has been overtaken is the older.
    return listed === undefined || (heaped !== undefined && heaped.at <= listed.at) ? heaped : listed
  }

  add(at: number, subject: A): Appointment<A> {
    const { inOrder } = this
    while (inOrder.last !== undefined && inOrder.last.value.at > at) {
      const later = inOrder.last.value
      unlink(later)
      later.slot = this.overtaken.push(later)
    }
    return inOrder.insertAfter(inOrder.last, new Appointment(at, this.added++, subject))
  }
}
