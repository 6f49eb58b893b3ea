import type * as Bull from "bullmq"
import type { Stored } from "./envelope.ts"

interface Entry {
  readonly name: string
  readonly data: Stored
  readonly opts: Bull.BulkJobOptions
}

/** Once a batch holds this many characters of payload, or this many jobs, the next job starts another. */
const [fullSize, fullCount] = [1024 * 1024, 256]

/** Adds the jobs of one tick to the queue in one round trip. */
export class Adder {
  private readonly queue: Bull.Queue
  private batch: { readonly entries: Array<Entry>; readonly added: Promise<unknown>; size: number } | undefined

  constructor(queue: Bull.Queue) {
    this.queue = queue
  }

  add(entry: Entry): Promise<unknown> {
    if (this.batch === undefined || this.batch.size >= fullSize || this.batch.entries.length >= fullCount) {
      const entries: Array<Entry> = []
      const added = Promise.resolve().then(() => {
        this.batch = undefined
        return this.queue.addBulk(entries)
      })
      this.batch = { entries, added, size: 0 }
    }
    this.batch.entries.push(entry)
    this.batch.size += entry.data.payload.length
    return this.batch.added
  }
}
