import { type Claims, slotCount, slotOf } from "./claims.ts"

/**
 * Claims between threads that share no memory. Neither side can ask the other without waiting, so a task
 * that has been sent is the worker's, and is stopped by a frame instead. Only a worker that is spent, or
 * ends by itself, hands over its table, and so gives back what it had not started.
 */
export class PortClaims implements Claims {
  /** The last ticket that the worker has claimed in each slot. */
  readonly claimed = new Int32Array(slotCount)
  private isFinal = false

  /** In the parent: takes the table of a worker that will claim nothing more. */
  adopt(claimed: Int32Array): void {
    this.claimed.set(claimed)
    this.isFinal = true
  }

  offer(): void {}

  claim(ticket: number): boolean {
    this.claimed[slotOf(ticket)] = ticket
    return true
  }

  recall(ticket: number): boolean {
    return this.isFinal && this.claimed[slotOf(ticket)] !== ticket
  }

  cancel(): void {}

  isCancelled(): boolean {
    return false
  }
}
