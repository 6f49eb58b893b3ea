import { Heap } from "../collections/heap.ts"
import { LinkedList } from "../collections/linkedList.ts"
import type { Removable } from "../collections/removable.ts"
import type { Job } from "./job.ts"
import type { Keys } from "./keys.ts"
import type { Outbox } from "./outbox.ts"
import type { TaskKey } from "./submission.ts"

interface Waiter {
  readonly job: Job
  readonly order: number
  readonly node: Removable
  keyNode: Removable | undefined
  rank: Removable | undefined
}

/**
 * The jobs whose policy waits for room, outside the queue's bound. A place in the queue goes to the first of
 * them, and a free worker to the first whose key is free, without a walk over those whose key is not.
 */
export class WaitingRoom {
  private readonly outbox: Outbox
  private readonly keys: Keys
  private readonly waiters = new Map<Job, Waiter>()
  private readonly all = new LinkedList<Job>()
  /** Not the lines of `Keys`: those are in order of admission, and a later job may be admitted ahead of a waiter. */
  private readonly byKey = new Map<TaskKey, LinkedList<Waiter>>()
  /** Those without a key, and the first for each key until that key is found busy. */
  private readonly candidates = new Heap<Waiter>((a, b) => a.order - b.order)
  private added = 0

  constructor(outbox: Outbox, keys: Keys) {
    this.outbox = outbox
    this.keys = keys
  }

  get size(): number {
    return this.all.size
  }

  get first(): Job | undefined {
    return this.all.first?.value
  }

  toArray(): Array<Job> {
    return [...this.all]
  }

  firstWithFreeKey(): Job | undefined {
    for (let waiter = this.candidates.peek(); waiter !== undefined; waiter = this.candidates.peek()) {
      if (!this.keys.isBusy(waiter.job)) return waiter.job
      this.candidates.pop()
      waiter.rank = undefined
    }
    return undefined
  }

  has(job: Job): boolean {
    return this.waiters.has(job)
  }

  /** A job that is here already keeps its turn. */
  enter(job: Job): void {
    if (this.has(job)) return
    const { key } = job.options
    const waiter: Waiter = { job, order: this.added++, node: this.all.append(job), keyNode: undefined, rank: undefined }
    this.waiters.set(job, waiter)
    if (key === undefined || !this.byKey.has(key)) waiter.rank = this.candidates.push(waiter)
    if (key === undefined) return
    const line = this.byKey.get(key) ?? new LinkedList<Waiter>()
    this.byKey.set(key, line)
    waiter.keyNode = line.append(waiter)
  }

  /** Wakes the job, if it was here. */
  leave(job: Job): void {
    const waiter = this.waiters.get(job)
    if (waiter === undefined) return
    this.waiters.delete(job)
    for (const position of [waiter.node, waiter.keyNode, waiter.rank]) position?.remove()
    this.outbox.wake(job)
    const { key } = job.options
    if (key === undefined) return
    if (this.byKey.get(key)?.size === 0) this.byKey.delete(key)
    else this.reconsider(key)
  }

  /** The key may be free now. Its first waiter is woken too, since some outcomes wait for nothing more. */
  reconsider(key: TaskKey): void {
    const waiter = this.byKey.get(key)?.first?.value
    if (waiter === undefined) return
    waiter.rank ??= this.candidates.push(waiter)
    this.outbox.wake(waiter.job)
  }
}
