/**
 * Removes jobs whose callers have their results. What it misses goes after `keepResults`, like an unread one.
 */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import type { StoreClient } from "../client.ts"
import type { Session } from "../session.ts"
import { tickMillis } from "../silence.ts"

/** A small result stays this long after it was read, for whoever is watching the queue. */
const lingerMillis = 1000

export const removeReadResults = (
  client: StoreClient
): { add(id: string, isLarge: boolean): void; readonly flush: Effect.Effect<void> } => {
  let jobs: Array<{ readonly id: string; readonly removeAt: number }> = []

  const removeDue = async (session: Session, now: number): Promise<void> => {
    const due = jobs.filter(({ removeAt }) => removeAt <= now)
    jobs = jobs.filter(({ removeAt }) => removeAt > now)
    try {
      for (const page of Arr.chunksOf(due, 1000))
        await session.call(({ removeFinished }) => removeFinished(page.map(({ id }) => id)))
    } finally {
      if (!session.isOpen) jobs = [...due, ...jobs]
    }
  }

  client.repeat("remove results that were read", (session) =>
    removeDue(session, performance.now()).then(() => tickMillis)
  )
  return {
    add: (id, isLarge) => jobs.push({ id, removeAt: isLarge ? 0 : performance.now() + lingerMillis }),
    flush: Effect.ignore(Effect.tryPromise(async () => client.session && removeDue(client.session, Infinity)))
  }
}
