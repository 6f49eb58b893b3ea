/**
 * What every submitter and node does in the background. BullMQ removes an old result only when a later job
 * finishes, and an event, with its copy of the result, only after 10,000 later ones.
 */
import { slowestClockLag } from "./announcements.ts"
import type { StoreClient } from "./client.ts"

/** Events only bring news sooner than asking would, so they need not outlive a short hiccup. */
const keepEventsMillis = 10_000
const pageSize = 1000
/** The longest pause in tidying and counting. */
const idleMillis = 30_000
/** The field of the queue's metadata in which submitters leave their `keepResults` for the nodes. */
const field = "effect-executor.keepResults"

/** Removes what is older than `keepResults`. A node has none of its own, and follows the submitters'. */
export const sweep = (client: StoreClient, keepResults?: number): void => {
  if (keepResults !== undefined) {
    client.repeat("record keepResults", (session) =>
      session.call(({ backend }) => backend.setQueueMeta({ [field]: keepResults })).then(() => 60_000)
    )
  }
  client.repeat("remove old results", (session) =>
    session.call(async ({ backend, trim }) => {
      const meta = await backend.getQueueMeta()
      const keep = keepResults ?? Number(meta[field])
      // No submitter has come yet, or only those of the first release, whose jobs BullMQ itself removes.
      if (!(keep > 0)) return { busy: 1000, idle: idleMillis }
      const expiry = Math.floor(session.storeTime - keep)
      const results = expiry - slowestClockLag(meta, expiry)
      if (await trim({ results, events: Math.max(expiry, session.storeTime - keepEventsMillis) })) {
        for (const state of ["completed", "failed"] as const) {
          let removed = pageSize
          while (removed === pageSize) removed = (await backend.cleanJobsByState(state, results, pageSize)).length
        }
      }
      return { busy: 2000, idle: Math.min(Math.max(keep / 4, 250), idleMillis) }
    })
  )
}

export const measureDepth = (client: StoreClient): void =>
  client.repeat("count the jobs", async (session) => {
    const startedAt = performance.now()
    const [active, ...others] = await session.call(({ backend }) =>
      backend.getCounts(["active", "wait", "prioritized", "delayed"])
    )
    const waiting = others.reduce((sum, count) => sum + count)
    client.metrics.depth(waiting, active)
    // PostgreSQL reads every row to count them, so a long queue is counted less often.
    const busy = Math.min(Math.max(2000, 20 * (performance.now() - startedAt)), idleMillis)
    return waiting + active > 0 ? busy : { busy, idle: idleMillis }
  })

/** An event's fields, such as `event` and `jobId`. */
export type QueueEvent = Record<string, string>

/**
 * Passes on the queue's events, from the beginning or from each session's start. Some may be missed, so they
 * only ever bring news sooner.
 */
export const listen = (client: StoreClient, from: "beginning" | "now", onEvent: (event: QueueEvent) => void): void => {
  let cursor = "0"
  client.repeat("read events", async (session, isFirst) => {
    if (isFirst) cursor = from === "now" ? await session.call(({ cursorNow }) => cursorNow()) : "0"
    for (const [id, fields] of await session.call(({ readEvents }) => readEvents(cursor, client.blockMillis(20_000)))) {
      const event: QueueEvent = {}
      for (let i = 0; i < fields.length; i += 2) event[fields[i]] = fields[i + 1]
      cursor = id
      onEvent(event)
    }
  })
}
