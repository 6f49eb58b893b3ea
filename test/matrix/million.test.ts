import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { WorkQueue } from "../../src/index.ts"
import { fibers, scenario } from "../support/scenario.ts"

describe("order", () => {
  for (const [name, queue] of [
    ["unbounded", WorkQueue.unbounded()],
    ["priority", WorkQueue.priority()]
  ]) {
    scenario(`holds for a million tasks in the ${name} queue`, fibers, function* ({ pool }) {
      const executor = yield* pool({ queue })
      const size = 1_000_000
      const priorityOf = (n) => (name === "priority" ? n % 3 : 0)
      let [count, misplaced, last] = [0, 0, undefined]
      const note = (n) => {
        if (last !== undefined && (priorityOf(last) - priorityOf(n) || n - last) <= 0) misplaced++
        last = n
        count++
      }
      yield* executor.pause
      for (let n = 0; n < size; n++)
        yield* executor.execute(
          Effect.sync(() => note(n)),
          { priority: priorityOf(n) }
        )
      yield* Effect.andThen(executor.resume, executor.awaitIdle)
      expect([count, misplaced]).toEqual([size, 0])
    })
  }
})
