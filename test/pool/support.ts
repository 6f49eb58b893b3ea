import { Effect } from "effect"
import { holdUntil, lineUp, release } from "../support/marks.ts"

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
