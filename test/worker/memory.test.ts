import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { TaskSet } from "../../src/index.ts"
import { remote, scenario } from "../support/scenario.ts"

const set = TaskSet.fromModule(new URL("./fixtures/plain/native.mjs", import.meta.url))
const { grow } = set.tasks
const mebibyte = 2 ** 20

describe("maxMemory", () => {
  scenario("counts what a process holds outside its heap", ["processes"], function* ({ logs, pool, workers }) {
    const executor = yield* pool({ workers: workers({ maxMemory: "200 MiB" }, set), isBroken: true })
    const [first, second, third] = yield* Effect.forEach([0, 250, 0], (size) => executor.run(grow(size * mebibyte)))
    expect(second.heapAndBuffers).toBeLessThan(100 * mebibyte)
    expect([second.id === first.id, third.id === first.id, logs]).toEqual([true, false, []])
  })

  scenario("that a fresh worker exceeds is warned of, and bounds its growth", remote, function* (world) {
    const executor = yield* world.pool({ workers: world.workers({ maxMemory: "1 MiB" }, set), isBroken: true })
    const sizes = [0, 0, 100 * mebibyte, 0, 0]
    const ids = (yield* Effect.forEach(sizes, (size) => executor.run(set.tasks.leak(size)))).map(({ id }) => id)
    expect(ids.map((id) => ids.indexOf(id))).toEqual([0, 0, 0, 3, 3])
    expect(world.logs.map(({ text }) => text)).toEqual([
      expect.stringMatching(/maxMemory of 1 MiB, but a fresh worker/)
    ])
  })
})
