/** Those who wait for something to happen to a job or a pool. Each is called to look again, and leaves by itself. */
export type Watchers = Set<() => void>

/** `Pool.change`, for the parts that cannot import the pool. */
export type Change = (apply: () => void) => void

/**
 * What must wait until a change to the pool is whole, because it runs a fiber. A resumed fiber runs inline,
 * and may call the pool again.
 */
export class Outbox {
  private readonly pending: Array<Watchers | (() => void) | undefined> = []
  private written = 0
  private read = 0
  private isFlushing = false

  defer(action: () => void): void {
    this.pending[this.written++] = action
  }

  wake({ watchers }: { readonly watchers: Watchers | undefined }): void {
    if (watchers !== undefined) this.pending[this.written++] = watchers
  }

  flush(): void {
    // A fiber resumed below may make another change. The outermost call delivers it all, so the stack stays flat.
    if (this.isFlushing || this.written === 0) return
    const { pending } = this
    this.isFlushing = true
    try {
      while (this.read < this.written) {
        const next = pending[this.read]!
        pending[this.read++] = undefined
        if (this.read === this.written) this.read = this.written = 0
        if (typeof next === "function") next()
        else for (const watcher of next) watcher()
      }
      if (pending.length > 1024) pending.length = 0
    } finally {
      this.isFlushing = false
    }
  }
}
