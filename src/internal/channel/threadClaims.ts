import { type Claims, slotCount, slotOf } from "./claims.ts"

export const claimBytes = slotCount * 4

/**
 * Claims in shared memory. A slot holds its ticket while the task is on offer, and both sides try to
 * swap that out with `Atomics.compareExchange`. Atomics are sequentially consistent, so a parent that
 * sees a claim also sees what the thread published before it.
 */
export class ThreadClaims implements Claims {
  private readonly slots: Int32Array

  constructor(memory: SharedArrayBuffer) {
    this.slots = new Int32Array(memory, 0, slotCount)
  }

  offer(ticket: number): void {
    Atomics.store(this.slots, slotOf(ticket), ticket)
  }

  claim(ticket: number): boolean {
    return Atomics.compareExchange(this.slots, slotOf(ticket), ticket, -ticket) === ticket
  }

  recall(ticket: number): boolean {
    return Atomics.compareExchange(this.slots, slotOf(ticket), ticket, 0) === ticket
  }

  cancel(ticket: number): void {
    Atomics.store(this.slots, slotOf(ticket), 0)
  }

  isCancelled(ticket: number): boolean {
    return Atomics.load(this.slots, slotOf(ticket)) !== -ticket
  }
}
