import { Effect } from "effect"
import { holdUntil, lineUp, release } from "../support/marks.ts"

/**
 * A fiber that a worker's answer resumes runs inside the pool's reading of that answer. This lets the pool
 * finish, and make its offers, without giving timers or I/O a turn.
 */
export const afterThisRead = Effect.promise(() => Promise.resolve())

/**
 * Lines five tasks up and lets them go while this thread is held. `ranAlone` says whether the worker reached the
 * last. A hiccup of the machine makes a task look long, and then rightly few are offered, so it may take another try.
 */
export const runLineAlone = (world, executor, each?) =>
  lineUp(world, executor, each).pipe(
    Effect.tap(({ marks }) => release(marks)),
    Effect.map((line) => ({ ...line, ranAlone: holdUntil(line.marks, 5, 1000) === 1 })),
    Effect.repeat({ until: ({ ranAlone }) => ranAlone, times: 9 })
  )
