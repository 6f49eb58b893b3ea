import { LinkedList } from "../collections/linkedList.ts"
import type { Removable } from "../collections/removable.ts"
import type { Job } from "./job.ts"
import type { TaskKey } from "./submission.ts"

/** Which keys are held, and the admitted jobs that wait for each, in order. */
export class Keys {
  private readonly lines = new Map<TaskKey, LinkedList<Job>>()

  /** Whether another job holds the job's key. */
  isBusy(job: Job): boolean {
    return this.lineAhead(job) !== undefined
  }

  /** Gives the job its key, if it has one and that is free. */
  take(job: Job): void {
    const { key } = job.options
    if (key === undefined || this.lines.has(key)) return
    job.heldKey = key
    this.lines.set(key, new LinkedList())
  }

  /** Lines the job up for its key. Undefined if it need not wait. */
  lineUp(job: Job): Removable | undefined {
    return this.lineAhead(job)?.append(job)
  }

  /** Passes a key on, and gives its next holder. Without one the key is free. */
  pass(key: TaskKey): Job | undefined {
    const next = this.lines.get(key)?.shift()
    if (next === undefined) this.lines.delete(key)
    else next.heldKey = key
    return next
  }

  private lineAhead({ heldKey, options: { key } }: Job): LinkedList<Job> | undefined {
    return key === undefined || heldKey !== undefined ? undefined : this.lines.get(key)
  }
}
