import { Chain, type Link } from "../collections/chain.ts"
import { Heap, type Node } from "../collections/heap.ts"
import type { Discipline } from "../queues/discipline.ts"
import { Flag, type Job } from "./job.ts"

const byArrival = (a: Job, b: Job): number => a.arrival - b.arrival

/**
 * Every admitted job that has no worker yet, wherever it waits. One count covers them all, so no
 * second queue escapes the bound.
 */
export class Backlog {
  readonly discipline: Discipline
  /** All of them, longest waiting first. */
  readonly arrivals = new Chain<Job>()
  /** How many a worker could take now. */
  runnable = 0
  /** How many are lined up on workers. */
  offered = 0
  /** Jobs that left the discipline without starting. They go first. */
  private readonly returned = new Heap<Job>(byArrival)
  /** A key is here while a job holds it, with the jobs that wait for it. */
  private readonly keys = new Map<string | number, Chain<Job>>()

  constructor(discipline: Discipline) {
    this.discipline = discipline
  }

  get size(): number {
    return this.arrivals.size
  }

  isKeyBusy(job: Job): boolean {
    return job.options.key !== undefined && this.keys.has(job.options.key)
  }

  holdKey(job: Job): void {
    if (job.options.key === undefined) return
    job.flags |= Flag.HoldsKey
    this.keys.set(job.options.key, new Chain())
  }

  /** Passes a settled job's key to the next in line, or forgets the key. */
  releaseKey({ options }: Job): void {
    const next = this.keys.get(options.key!)!.shift()
    if (next === undefined) return void this.keys.delete(options.key!)
    next.flags |= Flag.HoldsKey
    if (!this.enqueue(next)) this.putFirst(next)
  }

  /** False if a user's queue refuses the job. The caller has checked the capacity. */
  add(job: Job): boolean {
    if (this.isKeyBusy(job)) {
      job.state = "keyed"
      job.place = this.keys.get(job.options.key!)!.append(job)
    } else {
      if (!this.enqueue(job)) return false
      this.holdKey(job)
    }
    this.arrivals.insert(job, this.arrivals.last, undefined)
    return true
  }

  /** The next job to run. It still counts as waiting until `leave`, `lend` or `putFirst`. */
  take(): Job {
    this.runnable--
    return this.returned.pop() ?? (this.discipline.take() as Job)
  }

  /** A taken job goes on offer. */
  lend(job: Job): void {
    job.state = "offered"
    this.offered++
  }

  /** A job that was taken, on offer or even given to a worker goes back to the front. */
  putFirst(job: Job): void {
    if (job.state === "offered") this.offered--
    else if (job.worker !== undefined) this.arrivals.insert(job, undefined, this.arrivals.first)
    job.state = "returned"
    job.worker = undefined
    job.place = this.returned.push(job)
    this.runnable++
  }

  /** A job that was taken or on offer stops waiting. */
  leave(job: Job): void {
    if (job.state === "offered") this.offered--
    this.arrivals.remove(job)
    job.place = undefined
  }

  remove(job: Job): void {
    if (job.state === "queued") this.discipline.remove(job)
    else if (job.state === "returned") this.returned.remove(job.place as Node<Job>)
    else if (job.state === "keyed") this.keys.get(job.options.key!)!.remove(job.place as Link<Job>)
    if (job.state === "queued" || job.state === "returned") this.runnable--
    this.leave(job)
  }

  /** In the order they will run, as far as that is known: those that wait for a key come last. */
  toArray(): Array<Job> {
    const all = [...this.arrivals]
    return [
      ...all.filter((job) => job.state === "offered" || job.state === "returned").sort(byArrival),
      ...(this.discipline.toArray() as Array<Job>),
      ...all.filter((job) => job.state === "keyed")
    ]
  }

  private enqueue(job: Job): boolean {
    if (!this.discipline.offer(job)) return false
    job.state = "queued"
    this.runnable++
    return true
  }
}
