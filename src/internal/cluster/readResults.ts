import type { Link } from "./link.ts"

/** A small result stays this long after it was read, for whoever is watching the queue. */
const lingerMillis = 1000

/** Removes jobs whose callers have their results. What it misses goes after `keepResults`, like an unread one. */
export class ReadResults {
  private readonly link: Link
  private jobs: Array<{ readonly id: string; readonly removeAt: number }> = []

  constructor(link: Link) {
    this.link = link
  }

  add(id: string, isLarge: boolean): void {
    this.jobs.push({ id, removeAt: isLarge ? 0 : performance.now() + lingerMillis })
  }

  /** Removes those that are due by `now`, in one round trip for each thousand. */
  async remove(now = performance.now()): Promise<void> {
    const { session } = this.link
    if (session === undefined) return
    const due = this.jobs.filter(({ removeAt }) => removeAt <= now)
    this.jobs = this.jobs.filter(({ removeAt }) => removeAt > now)
    try {
      for (let i = 0; i < due.length; i += 1000)
        await session.call(({ removeFinished }) => removeFinished(due.slice(i, i + 1000).map(({ id }) => id)))
    } catch (error) {
      if (session.isOpen) this.link.refused("remove results that were read", error)
      else this.jobs = [...due, ...this.jobs]
    }
  }
}
