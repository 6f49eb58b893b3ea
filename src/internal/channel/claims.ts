/**
 * Who gets a task that has been sent to a worker: the worker, or the parent taking it back. Exactly one of `claim` and
 * `recall` succeeds, and nothing else says whether a task has started.
 *
 * Each task in flight has a slot. Its ticket is the slot plus a serial number, so a task that was taken
 * back can never claim the slot's next tenant.
 */
export interface Claims {
  /** The parent's move, before it sends the task. */
  offer(ticket: number): void
  /** The worker's move, just before it starts the task. */
  claim(ticket: number): boolean
  /** The parent's move, to take the task back. */
  recall(ticket: number): boolean
  /** Marks a claimed task, which a synchronous loop can see without returning to its event loop. */
  cancel(ticket: number): void
  isCancelled(ticket: number): boolean
  /** Where the two sides share no table: the worker's, which it hands over once it will claim nothing more. */
  readonly claimed?: Int32Array
  adopt?(claimed: Int32Array): void
}

export const slotCount = 1024

export const slotOf = (ticket: number): number => ticket & (slotCount - 1)

/** The parent's list of free slots. */
export class Tickets {
  private readonly free: Array<number> = []
  private used = 0
  private serial = 0

  take(): number {
    this.serial = (this.serial % 0xfffff) + 1
    return this.serial * slotCount + (this.free.pop() ?? this.used++)
  }

  release(ticket: number): void {
    this.free.push(slotOf(ticket))
  }
}
