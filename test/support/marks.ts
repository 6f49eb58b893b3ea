/**
 * For tests that hold this thread while a worker goes on: the `mark` task leaves its traces in files.
 */
import { Effect } from "effect"
import { randomUUID } from "node:crypto"
import { existsSync, statSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { RejectionPolicy } from "../../src/index.ts"
import { double, mark } from "../fixtures/tasks.ts"
import { scratch } from "./programs.ts"
import { until } from "./scenario.ts"

export const warm = (executor, count = 1000) =>
  Effect.replicateEffect(executor.run(double(1), { onRejected: RejectionPolicy.wait(), maxWait: Infinity }), count, {
    concurrency: 8
  })

export const newMarks = ({ directory }) => join(directory, randomUUID())
export const runsOf = (marks, index) => statSync(`${marks} ${index}`, { throwIfNoEntry: false })?.size ?? 0
export const release = (marks) => Effect.sync(() => writeFileSync(`${marks} open`, ""))

/** Blocks this thread, as a busy program would, until the time is up or the condition holds. */
export const holdFor = (millis, condition = () => false) => {
  const nap = new Int32Array(new SharedArrayBuffer(4))
  for (const end = performance.now() + millis; !condition() && performance.now() < end;) {
    Atomics.wait(nap, 0, 0, Math.min(0.2, end - performance.now()))
  }
}

/** Holds this thread, so that nothing can be sent to a worker, until the task has run or the time is up. */
export const holdUntil = (marks, index, millis = 30_000) => {
  holdFor(millis, () => runsOf(marks, index) > 0)
  return runsOf(marks, index)
}

/**
 * A fiber that a worker's answer resumes runs inside the pool's reading of that answer. This lets the pool
 * finish, and make its offers, without giving timers or I/O a turn.
 */
export const afterThisRead = Effect.promise(() => Promise.resolve())

/**
 * Gives a warm one-worker pool a task that blocks, with tasks 2 to 5 behind it, and returns in the turn
 * after they were offered: well before the offers count as stalled. `each` gives a task's submission options.
 */
export const lineUp = Effect.fnUntraced(function* (world, executor, each = () => ({}), then = {}) {
  yield* warm(executor)
  const marks = newMarks(world)
  const lead = yield* executor.submit(double(1))
  const handles = yield* Effect.forEach([1, 2, 3, 4, 5], (index) =>
    executor.submit(mark({ marks, index, then: { 1: "block", ...then }[index] }), each(index))
  )
  yield* lead.join
  yield* afterThisRead
  holdUntil(marks, 1)
  return { marks, handles, runs: () => [1, 2, 3, 4, 5].map((index) => runsOf(marks, index)) }
})

/** Latches made of files, which work even while a thread is blocked. Call it at the top level. */
export const fileLatches = () => {
  const directory = scratch("executor-latches-")
  return () => {
    const path = join(directory, randomUUID())
    const has = (mark: string) => existsSync(`${path} ${mark}`)
    return {
      path,
      has,
      reached: (mark = "started") => until(() => has(mark)),
      open: Effect.sync(() => writeFileSync(`${path} open`, ""))
    }
  }
}
