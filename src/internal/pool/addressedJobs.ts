import type { WorkerInfo } from "../options/workerInfo.ts"
import type { Job } from "./job.ts"

/** The jobs of a `broadcast`, each waiting for a place on one worker, outside the queue and its bound. */
export class AddressedJobs {
  private readonly lines = new Map<WorkerInfo, Set<Job>>()
  /** The workers that have such a job and may have a place for it. */
  private readonly toVisit = new Set<WorkerInfo>()

  get isEmpty(): boolean {
    return this.lines.size === 0
  }

  has(worker: WorkerInfo): boolean {
    return !this.isEmpty && this.lines.has(worker)
  }

  of(worker: WorkerInfo): Array<Job> {
    return [...(this.lines.get(worker) ?? [])]
  }

  toArray(): Array<Job> {
    return [...this.lines.values()].flatMap((line) => [...line])
  }

  add(job: Job): void {
    const worker = job.options.addressee!
    job.become({ _tag: "Addressed" })
    this.lines.set(worker, (this.lines.get(worker) ?? new Set<Job>()).add(job))
    this.toVisit.add(worker)
  }

  /** The worker has booted, or one of its places has come free. */
  reconsider(worker: WorkerInfo): void {
    if (this.has(worker)) this.toVisit.add(worker)
  }

  /** Each worker that is due a visit, once, also if it becomes due during the walk. */
  *visits(): Iterable<WorkerInfo> {
    for (const worker of this.toVisit) {
      this.toVisit.delete(worker)
      yield worker
    }
  }

  remove(job: Job): void {
    const worker = job.options.addressee!
    const line = this.lines.get(worker)!
    line.delete(job)
    if (line.size === 0) {
      this.lines.delete(worker)
      this.toVisit.delete(worker)
    }
  }
}
