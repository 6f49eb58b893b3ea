import type { ExecutionError } from "../../errors.ts"
import { Heap } from "../collections/heap.ts"
import { LinkedList } from "../collections/linkedList.ts"
import type { WorkerInfo } from "../options/workerInfo.ts"
import type { Runner } from "./backend.ts"
import type { Job, Worker } from "./job.ts"

const leastBusy = (a: Worker, b: Worker): number => a.jobs.length - b.jobs.length || a.info.id - b.info.id

const isFirstTry = ({ state }: Worker): boolean => state._tag === "Booting" && !state.isRetry

/**
 * The workers that count toward `poolSize`, filed by what they can take. No method walks them all, so a
 * pool of a hundred thousand fibers costs as much for each as one of ten.
 */
export class WorkerSet {
  /** How many places each worker has. */
  readonly concurrency: number
  /** How many tasks hold a place. */
  active = 0
  largest = 0
  private readonly all = new Map<WorkerInfo, Worker>()
  /** Idle after a task, the coldest first: the warmest is reused and the coldest expires. */
  private readonly rested = new LinkedList<Worker>()
  /** Idle since they were started, as a JDK thread would be. That is earlier than they got here, hence a second list. */
  private readonly unused = new LinkedList<Worker>()
  private readonly partlyBusy = new Heap<Worker>(leastBusy)
  /** Booting, with a free place. */
  private readonly booting = new Heap<Worker>(leastBusy)
  /** Without a task, and about to be recycled. */
  private readonly spent = new LinkedList<Worker>()
  private readonly counts = { ready: 0, firstTries: 0, leaving: 0, starved: 0, held: 0 }

  constructor(concurrency: number) {
    this.concurrency = concurrency
  }

  get size(): number {
    return this.all.size
  }

  /** Those that are not on their way out after `maxSize` was lowered. */
  get staying(): number {
    return this.all.size - this.counts.leaving
  }

  /** The free places on workers that are booting. */
  get comingPlaces(): number {
    return (this.all.size - this.counts.ready) * this.concurrency - this.counts.held
  }

  get hasReady(): boolean {
    return this.counts.ready > 0
  }

  /** Whether one is ready, or is booting with no failure behind it. */
  get hasHealthy(): boolean {
    return this.counts.ready + this.counts.firstTries > 0
  }

  /** Whether every place is held by a task that waits on this pool. */
  get isStarved(): boolean {
    return this.counts.starved === this.all.size
  }

  get warmestIdle(): Worker | undefined {
    const rested = this.rested.last?.value
    const unused = this.unused.last?.value
    return rested === undefined || (unused !== undefined && unused.idleSince > rested.idleSince) ? unused : rested
  }

  get coldestIdle(): Worker | undefined {
    const rested = this.rested.first?.value
    const unused = this.unused.first?.value
    return rested === undefined || (unused !== undefined && unused.idleSince < rested.idleSince) ? unused : rested
  }

  /** The least busy worker that could start a task now. */
  get available(): Worker | undefined {
    return this.warmestIdle ?? this.partlyBusy.peek()
  }

  get leastBusyBooting(): Worker | undefined {
    return this.booting.peek()
  }

  get firstSpent(): Worker | undefined {
    return this.spent.first?.value
  }

  /** The least useful of those without a task. */
  get mostDispensable(): Worker | undefined {
    const booting = this.booting.peek()
    return this.firstSpent ?? (booting?.jobs.length === 0 ? booting : this.coldestIdle)
  }

  get(info: WorkerInfo): Worker | undefined {
    return this.all.get(info)
  }

  values(): IterableIterator<Worker> {
    return this.all.values()
  }

  add(worker: Worker, now: number): void {
    const { all, counts } = this
    all.set(worker.info, worker)
    this.largest = Math.max(this.largest, all.size)
    if (isFirstTry(worker)) counts.firstTries++
    worker.idleSince = now
    this.refile(worker)
  }

  remove(worker: Worker, startFailure: ExecutionError | undefined): void {
    const { counts } = this
    this.all.delete(worker.info)
    if (worker.isBooting) this.endBoot(worker)
    else counts.ready--
    if (worker.leavingAs === "retired") counts.leaving--
    if (worker.waits >= this.concurrency) counts.starved--
    worker.state = { _tag: "Gone", startFailure, successor: undefined }
    this.refile(worker)
  }

  markReady(worker: Worker, runner: Runner, lastArrival: number): void {
    this.endBoot(worker)
    this.counts.ready++
    worker.state = { _tag: "Ready", runner, hasFinishedATask: false }
    worker.idleAfter = lastArrival
    if (worker.jobs.length > 0 || worker.leavingAs !== undefined) return this.refile(worker)
    worker.position?.remove()
    let previous = this.unused.last
    while (previous !== undefined && previous.value.idleSince > worker.idleSince) previous = previous.previous
    worker.position = this.unused.insertAfter(previous, worker.node)
  }

  /** The worker takes no further task. One that is being retired is not recycled as well. */
  seal(worker: Worker, leavingAs: NonNullable<Worker["leavingAs"]>): void {
    if (worker.leavingAs === "retired" || worker.isGone) return
    if (leavingAs === "retired") this.counts.leaving++
    worker.leavingAs = leavingAs
    this.refile(worker)
  }

  occupy(worker: Worker, job: Job): void {
    worker.jobs.push(job)
    this.active++
    if (worker.isBooting) this.counts.held++
    this.refile(worker)
  }

  vacate(worker: Worker, job: Job, now: number, lastArrival: number): void {
    const { jobs } = worker
    if (jobs[jobs.length - 1] === job) jobs.pop()
    else jobs.splice(jobs.indexOf(job), 1)
    this.active--
    if (worker.isBooting) this.counts.held--
    worker.idleSince = now
    worker.idleAfter = lastArrival
    this.refile(worker)
  }

  /** A job takes over the place of one that is leaving. */
  replace({ jobs }: Worker, leaving: Job, next: Job): void {
    if (jobs.length > 1) jobs.copyWithin(jobs.indexOf(leaving), jobs.indexOf(leaving) + 1)
    jobs[jobs.length - 1] = next
  }

  /** One of the worker's tasks begins or ends a wait on this pool. */
  countWait(worker: Worker, change: 1 | -1): void {
    const wasStarved = worker.waits >= this.concurrency
    worker.waits += change
    if (!worker.isGone && wasStarved !== worker.waits >= this.concurrency) this.counts.starved += change
  }

  restartIdleClocks(now: number): void {
    for (const worker of this.all.values()) worker.idleSince = now
  }

  /** Puts the worker in the list that its state calls for, if any. */
  refile(worker: Worker): void {
    worker.position?.remove()
    worker.position = undefined
    const load = worker.jobs.length
    if (load >= this.concurrency || worker.isGone) return
    if (!worker.takesTasks) {
      if (load === 0 && worker.leavingAs === "recycled")
        worker.position = this.spent.insertAfter(this.spent.last, worker.node)
    } else if (worker.isBooting) worker.position = this.booting.push(worker)
    else if (load > 0) worker.position = this.partlyBusy.push(worker)
    else worker.position = this.rested.insertAfter(this.rested.last, worker.node)
  }

  private endBoot(worker: Worker): void {
    if (isFirstTry(worker)) this.counts.firstTries--
    this.counts.held -= worker.jobs.length
  }
}
