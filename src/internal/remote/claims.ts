/**
 * Who gets a task that has been sent to a thread: the thread, or the parent taking it back.
 *
 * Each task in flight has a slot, which holds its ticket while it is on offer. Both sides try to swap
 * that ticket out with `Atomics.compareExchange`, so exactly one wins. The parent stores the ticket
 * before it sends the task, and the thread publishes a task's result before it claims the next. Atomics
 * are sequentially consistent, so when the parent finds a task claimed, every earlier result is readable.
 *
 * A ticket is its slot plus a serial number, so a task that was taken back can never claim the slot's
 * next tenant.
 */
export const slotCount = 1024
export const claimBytes = slotCount * 4

const slotOf = (ticket: number): number => ticket & (slotCount - 1)

/** The parent's list of free slots. */
export class Tickets {
  private readonly free = Array.from({ length: slotCount }, (_, slot) => slot)
  private serial = 0

  take(): number {
    this.serial = (this.serial % 0xfffff) + 1
    return this.serial * slotCount + this.free.pop()!
  }

  release(ticket: number): void {
    this.free.push(slotOf(ticket))
  }
}

export class Claims {
  private readonly slots: Int32Array

  constructor(memory: SharedArrayBuffer) {
    this.slots = new Int32Array(memory, 0, slotCount)
  }

  offer(ticket: number): void {
    Atomics.store(this.slots, slotOf(ticket), ticket)
  }

  /** The thread's move, just before it starts the task. */
  claim(ticket: number): boolean {
    return Atomics.compareExchange(this.slots, slotOf(ticket), ticket, -ticket) === ticket
  }

  /** The parent's move. */
  recall(ticket: number): boolean {
    return Atomics.compareExchange(this.slots, slotOf(ticket), ticket, 0) === ticket
  }

  /** Marks a claimed task, which a synchronous loop can see without returning to its event loop. */
  cancel(ticket: number): void {
    Atomics.store(this.slots, slotOf(ticket), 0)
  }

  isCancelled(ticket: number): boolean {
    return Atomics.load(this.slots, slotOf(ticket)) !== -ticket
  }
}
