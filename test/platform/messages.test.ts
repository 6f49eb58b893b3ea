import { describe, expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { inspect } from "node:util"
import { TaskSet } from "../../src/index.ts"
import { messageOf, remote, scenario } from "../support/scenario.ts"
import tasks, { act, doing, hang } from "./tasks.ts"

describe("the message of a worker's death", () => {
  scenario("points at other tasks only if there were any, and an error went uncaught", remote, function* ({ poolFor }) {
    const executor = yield* poolFor(tasks, { stderr: Stream.runDrain })
    expect(yield* messageOf(executor.run(hang(true)))).toMatch(/died: Error: stray$/)
    yield* executor.run(doing("leaveTrap"))
    expect(yield* messageOf(executor.run(hang(false)))).toMatch(/died: Error: stray\. .* an earlier task/)
    yield* executor.run(doing("nothing"))
    expect(yield* messageOf(executor.run(doing("exit")))).toMatch(/exited with code 1$/)
  })

  scenario("tells a task that its neighbour would not stop", remote, function* ({ poolFor }) {
    const executor = yield* poolFor(tasks, { concurrency: 2, cancelGrace: 10 })
    const innocent = yield* executor.submit(hang(false))
    const spinning = yield* executor.submit(doing("spin"))
    yield* Effect.andThen(spinning.started, spinning.cancel)
    expect(yield* messageOf(innocent.join)).toContain(
      "it was killed, since a task on it had not ended 10 ms (cancelGrace)"
    )
  })
})

describe("the error of a failed start", () => {
  scenario("blames a flag that Node does not know", ["processes"], function* ({ poolFor }) {
    const executor = yield* poolFor(
      tasks,
      { execArgv: ["--no-such-flag"], stderr: Stream.runDrain },
      { isBroken: true }
    )
    expect(yield* messageOf(executor.run(doing("nothing")))).toContain("Node refused a flag in execArgv")
  })

  for (const [name, isAdvised] of [
    ["missing.ts", true],
    ["empty.ts", true],
    ["throws.ts", false]
  ]) {
    scenario(
      `from ${name} holds no boot script, and ${isAdvised ? "names" : "does not name"} bundlers`,
      remote,
      function* ({ poolFor }) {
        const set = TaskSet.make(new URL(`../fixtures/broken/${name}`, import.meta.url), [act])
        const error = yield* Effect.flip((yield* poolFor(set, {}, { isBroken: true })).run(doing("nothing")))
        expect(inspect(error, { depth: 5 })).not.toMatch(/data:text|\[eval\]|getBuiltinModule/)
        expect(error.message.match(/add the plugin/g) ?? []).toHaveLength(isAdvised ? 1 : 0)
      }
    )
  }
})
