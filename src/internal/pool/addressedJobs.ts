import type { Job, Worker } from "./job.ts"

/** The jobs of a `broadcast`, each waiting for a place on one worker, outside the queue and its bound. */
export class AddressedJobs {
  private readonly lines = new Map<Worker, Set<Job>>()
  /** The workers that have such a job and may have a place for it. */
  private readonly toVisit = new Set<Worker>()

  get isEmpty(): boolean {
    return this.lines.size === 0
  }

  has(worker: Worker): boolean {
    return !this.isEmpty && this.lines.has(worker)
  }

  of(worker: Worker): Array<Job> {
    return [...(this.lines.get(worker) ?? [])]
  }

  toArray(): Array<Job> {
    return [...this.lines.values()].flatMap((line) => [...line])
  }

  add(job: Job, worker: Worker): void {
    job.become({ _tag: "Addressed", addressee: worker })
    this.lines.set(worker, (this.lines.get(worker) ?? new Set<Job>()).add(job))
    this.toVisit.add(worker)
  }

  /** The worker has booted, or one of its places has come free. */
  reconsider(worker: Worker): void {
    if (this.has(worker)) this.toVisit.add(worker)
  }

  /** Each worker that is due a visit, once, also if it becomes due during the walk. */
  *visits(): Iterable<Worker> {
    for (const worker of this.toVisit) {
      this.toVisit.delete(worker)
      yield worker
    }
  }

  remove(job: Job, worker: Worker): void {
    const line = this.lines.get(worker)
    line?.delete(job)
    if (line?.size !== 0) return
    this.lines.delete(worker)
    this.toVisit.delete(worker)
  }
}
