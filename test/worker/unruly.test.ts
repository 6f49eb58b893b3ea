import { describe, expect } from "@effect/vitest"
import { Cause, Effect, Stream } from "effect"
import { TaskSet } from "../../src/index.ts"
import { remote, scenario } from "../support/scenario.ts"
import { awkward } from "./fixtures/plain/unruly.mjs"

const set = TaskSet.fromModule(new URL("./fixtures/plain/unruly.mjs", import.meta.url))
const { tasks } = set
const poolWith = ({ pool, workers }, env = {}) => pool({ workers: workers({ env }, set), isBroken: true })

/** Also prints it, as the caller's logger would. */
const failureOf = (effect) =>
  Effect.map(Effect.flip(effect), (error) => {
    expect(`${error} ${Cause.pretty(Cause.fail(error))}`).toContain(error.message)
    return error
  })

describe("the parent comes to no harm", () => {
  scenario("whatever a task throws, caught or not", remote, function* (world) {
    const pool = yield* poolWith(world)
    for (const name of Object.keys(awkward)) {
      expect((yield* failureOf(pool.run(tasks.fail(name))))._tag, name).toMatch(/UnknownError|ExecutionError/)
      expect((yield* failureOf(pool.run(tasks.crash(name)))).reason._tag, name).toBe("WorkerDied")
    }
    expect(String((yield* failureOf(pool.run(tasks.fail("its own toString")))).cause)).toBe("TypeError: bad setting")
  })

  scenario("whatever a module throws as it loads", remote, function* (world) {
    for (const name of Object.keys(awkward)) {
      const pool = yield* poolWith(world, { FAIL_AT_LOAD: name })
      const { message, reason } = yield* failureOf(pool.run(tasks.later()))
      expect(reason._tag, name).toBe("WorkerStartFailed")
      if (name.includes("toString")) expect(message).toContain("TypeError: bad setting")
      yield* pool.close
    }
  })

  scenario("when a module replaces its worker's globals", remote, function* (world) {
    const pool = yield* poolWith(world, { REPLACE_GLOBALS: "1" })
    expect(yield* Stream.runCollect(pool.stream(tasks.pages()))).toEqual([1, 2])
    expect(yield* pool.run(tasks.later())).toBe("later")
    expect((yield* failureOf(pool.run(tasks.fail("its own toString")))).cause.message).toBe("bad setting")
  })
})
