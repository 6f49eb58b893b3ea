/**
 * Waiting for news of a job. Events bring it quickly, but some are missed, so whoever waits also asks the store now
 * and then. All who are due wake at one tick, and so their questions share a round trip.
 */
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import type { StoreClient } from "../client.ts"
import { listen, type QueueEvent } from "../housekeeping.ts"
import { tickMillis } from "../silence.ts"

export class Watch {
  /** The last event that said that the job had completed or failed. */
  lastEvent: QueueEvent | undefined = undefined
  dueAt = Infinity
  onActive: (() => void) | undefined = undefined
  readonly shouldAsk = Latch.makeUnsafe()

  /** Ends at the first tick after `millis`, or as soon as the job ends or a session begins or ends. */
  pause(millis: number): Effect.Effect<void> {
    this.dueAt = performance.now() + millis
    return Effect.map(this.shouldAsk.await, () => {
      this.dueAt = Infinity
      this.shouldAsk.closeUnsafe()
    })
  }
}

export type Watching = <A, E>(jobId: string, use: (watch: Watch) => Effect.Effect<A, E>) => Effect.Effect<A, E>

export const makeWatching = (client: StoreClient): Watching => {
  const watches = new Map<string, Set<Watch>>()
  const all = (): Array<Watch> => [...watches.values()].flatMap((ofJob) => [...ofJob])

  listen(client, "now", (event) => {
    for (const watch of watches.get(event.jobId) ?? []) {
      if (event.event === "active") watch.onActive?.()
      if (event.event !== "completed" && event.event !== "failed") continue
      watch.lastEvent = event
      watch.shouldAsk.openUnsafe()
    }
  })
  client.subscribe(() => {
    for (const watch of all()) watch.shouldAsk.openUnsafe()
  })
  client.repeat("ask after its jobs", async () => {
    const now = performance.now()
    if (watches.size > 0) client.noteWork()
    for (const watch of all()) if (watch.dueAt <= now) watch.shouldAsk.openUnsafe()
    return tickMillis
  })

  return (jobId, use) =>
    Effect.acquireUseRelease(
      Effect.sync(() => {
        const watch = new Watch()
        watches.set(jobId, (watches.get(jobId) ?? new Set()).add(watch))
        client.noteWork()
        return watch
      }),
      use,
      (watch) =>
        Effect.sync(() => {
          const ofJob = watches.get(jobId)
          ofJob?.delete(watch)
          if (ofJob?.size === 0) watches.delete(jobId)
        })
    )
}
