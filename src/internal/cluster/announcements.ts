/**
 * What nodes tell each other in the queue's metadata. Each announcement is a field that holds the store's time when a
 * node last made it.
 */
import * as Effect from "effect/Effect"
import type { StoreClient } from "./client.ts"

/** Earlier releases also take an announcement for current for this long. */
const currentMillis = 15_000
const repeatMillis = 10_000

const taskField = (name: string): string => `effect-executor.task.${JSON.stringify(name)}`

/** It ends with milliseconds, rounded up to a power of two so that there are few such fields. */
const lagField = "effect-executor.clockLag."
const harmlessLag = 2000

/**
 * BullMQ stamps a result by the clock of its node, and has no option for the time. So while a node with a slow
 * clock may have written one of the results, all are kept for longer by this many milliseconds.
 */
export const slowestClockLag = (meta: Record<string, string>, since: number): number => {
  const announcements = Object.entries(meta).filter(
    ([field, time]) => field.startsWith(lagField) && Number(time) > since - currentMillis
  )
  return Math.max(0, ...announcements.map(([field]) => Number(field.slice(lagField.length))))
}

/** Keeps saying which tasks this node can run, and how slow its clock is. */
export const announce = (client: StoreClient, tasks: ReadonlySet<string>): void => {
  let hasWarned = false
  client.repeat("announce its tasks", async (session) => {
    const { clockLag, storeTime } = session
    const fields = [...tasks].map(taskField)
    if (clockLag > harmlessLag) fields.push(lagField + 2 ** Math.ceil(Math.log2(clockLag)))
    if (Math.abs(clockLag) > harmlessLag && !hasWarned) {
      hasWarned = true
      const error = `${Math.round(Math.abs(clockLag) / 1000)} seconds ${clockLag > 0 ? "behind" : "ahead of"}`
      client.log(Effect.logWarning, `has a clock that is ${error} the store's, so results stay longer than keepResults`)
    }
    // In one order on every node, or two of them could deadlock on PostgreSQL.
    const meta = Object.fromEntries(fields.sort().map((field) => [field, storeTime]))
    if (fields.length > 0) await session.call(({ backend }) => backend.setQueueMeta(meta))
    return repeatMillis
  })
}

/** In doubt it says yes, which only makes a job wait. */
export const isKnownToAnyNode = async ({ session }: StoreClient, task: string): Promise<boolean> => {
  if (session === undefined) return true
  return session
    .call(({ backend }) => backend.getQueueMetaField(taskField(task)))
    .then(
      (time) => session.storeTime - Number(time) < currentMillis,
      () => true
    )
}
