import type { Job } from "./job.ts"

/**
 * What must wait until a change to the pool is whole, because it runs a fiber. A resumed fiber runs inline,
 * and may call the pool again.
 */
export class Outbox {
  private readonly pending: Array<Job | (() => void) | undefined> = []
  private written = 0
  private read = 0
  private isFlushing = false

  defer(action: () => void): void {
    this.pending[this.written++] = action
  }

  /** Has whoever waits on the job look at it again. */
  wake(job: Job): void {
    if (job.onExit !== undefined || job.watchers !== undefined) this.pending[this.written++] = job
  }

  flush(): void {
    // A fiber resumed below may commit again. The outermost call delivers it all, so the stack stays flat.
    if (this.isFlushing || this.written === 0) return
    const { pending } = this
    this.isFlushing = true
    try {
      while (this.read < this.written) {
        const next = pending[this.read]!
        pending[this.read++] = undefined
        if (this.read === this.written) this.read = this.written = 0
        if (typeof next === "function") next()
        else next.notify()
      }
      if (pending.length > 1024) pending.length = 0
    } finally {
      this.isFlushing = false
    }
  }
}
