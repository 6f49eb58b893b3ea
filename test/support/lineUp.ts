/**
 * For tests that hold this thread while a worker goes on by itself.
 */
import { Effect } from "effect"
import { RejectionPolicy } from "../../src/index.ts"
import { block, double } from "../fixtures/tasks.ts"

/** Shows the pool that its tasks are short, so that it offers them ahead. */
export const warm = (executor, count = 1000) =>
  Effect.replicateEffect(executor.run(double(1), { onRejected: RejectionPolicy.wait(), maxWait: Infinity }), count, {
    concurrency: 8
  })

/** A worker learns the pool's clock from the quickest of the tasks with a deadline, and one alone may have been slow. */
export const shareClock = (executor) => Effect.replicateEffect(executor.run(double(1), { timeout: "1 hour" }), 20)

/**
 * A fiber that a worker's answer resumes runs inside the pool's reading of that answer. This lets the pool
 * finish, and make its offers, without giving timers or I/O a turn.
 */
export const afterThisRead = Effect.promise(() => Promise.resolve())

/**
 * Gives a warm one-worker pool task 1, which blocks at its gate, with tasks 2 to 5 behind it. It returns their handles
 * in the turn in which they were offered, before the offers can count as stalled.
 *
 * A hiccup of the machine makes a task look long, and then fewer are offered: count on the offer of 2 and 3 only.
 * `blocks` is another task whose gate is left shut, `exits` one that ends its worker, and `each` gives a task's options.
 */
export const lineUp = Effect.fnUntraced(function* ({ gates }, executor, { blocks, each = () => ({}), exits } = {}) {
  yield* gates.open(...[2, 3, 4, 5].filter((id) => id !== blocks))
  yield* warm(executor)
  const lead = yield* executor.submit(double(1))
  const handles = yield* Effect.forEach([1, 2, 3, 4, 5], (id) =>
    executor.submit(block({ ...gates.at(id), exits: id === exits }), each(id))
  )
  yield* Effect.all([lead.join, afterThisRead, gates.holdUntil("started", 1)])
  return handles
})

/** Lets a blocked task go, and holds this thread until its worker has done all that it will. Gives what has started. */
export const releaseUnheard = Effect.fnUntraced(function* ({ gates }, id) {
  yield* Effect.andThen(gates.open(id), gates.holdUntil("rested", id))
  return gates.starts
})
