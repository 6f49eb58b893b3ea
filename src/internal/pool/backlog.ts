import { Heap } from "../collections/heap.ts"
import { LinkedList, unlink } from "../collections/linkedList.ts"
import type { Removable } from "../collections/removable.ts"
import type { Discipline, EvictionOrder, ItemRemover } from "../queues/discipline.ts"
import { type Job, type JobState, unplaced } from "./job.ts"
import type { Keys } from "./keys.ts"

const byArrival = (a: Job, b: Job): number => a.arrival - b.arrival

const queuedIn = (position: ItemRemover): JobState => ({ _tag: "Queued", position })

/**
 * Every admitted job that has no place on a worker yet, whether it is in the queue, behind a key or on offer.
 * One count and one order of eviction cover them all, so no second queue escapes the bound.
 */
export class Backlog {
  /** How many a worker could take now. */
  runnable = 0
  /** How many are lined up on workers. `offers.ts` counts them up, and whoever ends an offer counts them down. */
  offered = 0
  private readonly discipline: Discipline
  private readonly keys: Keys
  /** All of them, longest waiting first. */
  private readonly arrivals = new LinkedList<Job>()
  /** Jobs that left the discipline without starting. They go first. */
  private readonly returned = new Heap<Job>(byArrival)
  private evictions: EvictionOrder | undefined = undefined
  private readonly ranks = new Map<Job, Removable>()
  /** Jobs that came back to a full queue. No newcomer may take their places, or it would stay past its bound. */
  private readonly surplus = new WeakSet<Job>()

  constructor(discipline: Discipline, keys: Keys) {
    this.discipline = discipline
    this.keys = keys
  }

  get size(): number {
    return this.arrivals.size
  }

  get isFifo(): boolean {
    return this.discipline.isFifo === true
  }

  get oldest(): Job | undefined {
    return this.arrivals.first?.value
  }

  /** The job in hand may be withdrawn during the walk. */
  get oldestFirst(): Iterable<Job> {
    return this.arrivals
  }

  /** A job that has just been given its key can run. It has been admitted, so no queue may refuse it. */
  unblock(job: Job): void {
    if (!this.enqueue(job)) this.putFirst(job)
  }

  /** False if a user's queue refuses the job. The caller has checked the capacity. */
  add(job: Job): boolean {
    const behindKey = this.keys.lineUp(job)
    if (behindKey !== undefined) job.state = queuedIn(behindKey)
    else if (this.enqueue(job)) this.keys.take(job)
    else return false
    job.become(job.state, this.arrivals)
    this.rank(job)
    return true
  }

  /** A job that had a place on a worker goes back to the front, even if the queue is full. */
  readmit(job: Job, capacity: number): void {
    if (this.size < capacity) this.surplus.delete(job)
    else this.surplus.add(job)
    this.arrivals.insertAfter(undefined, job)
    this.rank(job)
    this.putFirst(job)
  }

  /** The next job to run. It still counts as waiting, and must go on to `leave`, `putFirst` or an offer. */
  take(): Job {
    const job = this.returned.pop() ?? (this.discipline.take() as Job)
    job.state = unplaced
    this.runnable--
    return job
  }

  putFirst(job: Job): void {
    job.state = queuedIn(this.returned.push(job))
    this.runnable++
  }

  leave(job: Job): void {
    unlink(job)
    if (this.evictions === undefined) return
    this.ranks.get(job)?.remove()
    this.ranks.delete(job)
  }

  remove(job: Job, position: ItemRemover): void {
    if (!this.keys.isBusy(job)) this.runnable--
    position.remove(job)
    this.leave(job)
  }

  /** Whom `discardOldest` may drop for the newcomer, in order of preference. */
  *victims(newcomer: Job): Iterable<Job> {
    const chosen = this.evictionOrder?.victim(newcomer) as Job | undefined
    if (chosen === newcomer) return
    for (const job of chosen === undefined ? this.arrivals : [chosen]) if (!this.surplus.has(job)) yield job
  }

  /** Whose place in a full queue the newcomer may take before any policy is asked. */
  displacedBy(newcomer: Job): Job | undefined {
    return this.discipline.displaces ? (this.evictionOrder?.displaced?.(newcomer) as Job | undefined) : undefined
  }

  /** In the order they will run, as far as that is known: those that wait for a key come last. */
  toArray(): Array<Job> {
    const all = [...this.arrivals]
    return [
      ...[...all.filter((job) => job.state._tag === "Offered"), ...this.returned.sorted()].sort(byArrival),
      ...(this.discipline.toArray() as Array<Job>),
      ...all.filter((job) => this.keys.isBusy(job))
    ]
  }

  private get evictionOrder(): EvictionOrder | undefined {
    if (this.evictions !== undefined || this.discipline.evictionOrder === undefined) return this.evictions
    this.evictions = this.discipline.evictionOrder()
    for (const job of this.arrivals) this.rank(job)
    return this.evictions
  }

  private rank(job: Job): void {
    if (this.evictions !== undefined && !this.surplus.has(job)) this.ranks.set(job, this.evictions.add(job))
  }

  private enqueue(job: Job): boolean {
    const position = this.discipline.offer(job)
    if (position === undefined) return false
    job.state = queuedIn(position)
    this.runnable++
    return true
  }
}
