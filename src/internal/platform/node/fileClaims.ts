import { readSync, writeSync } from "node:fs"
import { type Claims, slotCount, slotOf } from "../../channel/claims.ts"

/** The file is two tables of one word a slot: the parent's, then the worker's. */
const tableBytes = slotCount * 4
export const claimFileBytes = 2 * tableBytes

/** Bits above a ticket, in the parent's word. */
const Wanted = 1 << 30
const Recalled = 1 << 31
const Cancelled = Wanted | Recalled

/**
 * Claims between processes, which share no memory, in a small file that both have open. It also outlives
 * a crashed worker, and so tells which task that had started.
 *
 * A file has no compare-and-swap, so this is Dekker's protocol. Each side writes its own word and then
 * reads the other's. A read sees every write that has returned, so at least one sees the other. The
 * parent then decides: the task is the worker's if it saw a claim, and else its own. A worker that finds
 * its task `Wanted` waits the few microseconds until that verdict is written.
 */
export class FileClaims implements Claims {
  private readonly descriptor: number
  private readonly word = new Int32Array(1)
  /** The parent's copy of its table, so that a batch of offers costs one write. */
  private readonly table = new Int32Array(slotCount)
  private hasNewOffers = false

  constructor(descriptor: number) {
    this.descriptor = descriptor
  }

  offer(ticket: number): void {
    this.table[slotOf(ticket)] = ticket
    this.hasNewOffers = true
  }

  /** Must come before the offered tasks are sent. */
  publish(): void {
    if (this.hasNewOffers) writeSync(this.descriptor, this.table, 0, tableBytes, 0)
    this.hasNewOffers = false
  }

  claim(ticket: number): boolean {
    this.write(tableBytes, ticket, ticket)
    let word = this.read(0, ticket)
    while (word === (ticket | Wanted)) word = this.read(0, ticket)
    // The parent may have conceded the task and cancelled it since. It then waits for an answer.
    return word === ticket || word === (ticket | Cancelled)
  }

  recall(ticket: number): boolean {
    if (this.table[slotOf(ticket)] !== ticket) return false
    this.mark(ticket, Wanted)
    const isBack = this.read(tableBytes, ticket) !== ticket
    this.mark(ticket, isBack ? Recalled : 0)
    return isBack
  }

  cancel(ticket: number): void {
    this.mark(ticket, Cancelled)
  }

  isCancelled(ticket: number): boolean {
    return this.read(0, ticket) === (ticket | Cancelled)
  }

  private mark(ticket: number, bits: number): void {
    this.table[slotOf(ticket)] = ticket | bits
    this.write(0, ticket, ticket | bits)
  }

  private write(table: number, ticket: number, value: number): void {
    this.word[0] = value
    writeSync(this.descriptor, this.word, 0, 4, table + slotOf(ticket) * 4)
  }

  private read(table: number, ticket: number): number {
    readSync(this.descriptor, this.word, 0, 4, table + slotOf(ticket) * 4)
    return this.word[0]
  }
}
