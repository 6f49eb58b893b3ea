import { describe, expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { double, whoAmI } from "../fixtures/tasks.ts"
import { everywhere, fibers, forkNow, local, outcome, rest, scenario, until } from "../support/scenario.ts"

describe("recycle", () => {
  scenario("leaves a booting worker its task, which the queue might not keep", fibers, function* ({ gates, pool }) {
    const executor = yield* pool({}, { data: { buildGates: gates.address } })
    const handle = yield* executor.submit(double(1))
    const recycling = yield* forkNow(executor.recycle)
    expect(yield* executor.stats).toMatchObject({ active: 1, queued: 0 })
    yield* Effect.andThen(gates.openAll, Fiber.join(recycling))
    expect(yield* handle.join).toBe(2)
  })

  scenario("replaces one worker at a time, after its task, while the others serve", everywhere, function* (world) {
    const executor = yield* world.pool({ coreSize: 2 })
    const [busy] = yield* Effect.tap(world.submitAll(executor, ["busy", "brief"]), world.gates.started("busy", "brief"))
    yield* world.gates.open("brief")
    yield* until(() => Effect.map(executor.stats, ({ active }) => active === 1))
    const recycling = yield* forkNow(executor.recycle)
    expect((yield* executor.run(whoAmI())).name).toBe("executor-3")
    expect([recycling.pollUnsafe(), world.gates.interrupts]).toEqual([undefined, []])
    yield* Effect.andThen(world.gates.openAll, Fiber.join(recycling))
    expect([yield* busy.join, yield* executor.stats]).toMatchObject(["busy", { poolSize: 2, largestPoolSize: 2 }])
    expect(world.journal().filter((line) => /build executor-[34]/.test(line))).toEqual([
      "build executor-3",
      "build executor-4"
    ])
  })

  scenario("loses no task of a flood", local, function* ({ pool }) {
    const executor = yield* pool({ coreSize: 2 }, { concurrency: 3 })
    let [isOver, sent] = [false, 0]
    const caller = Effect.repeat(
      Effect.gen(function* () {
        const n = ++sent
        expect(yield* executor.run(double(n))).toBe(2 * n)
      }),
      { until: () => isOver }
    )
    const flood = yield* forkNow(Effect.replicateEffect(caller, 50, { concurrency: 50 }))
    yield* until(() => sent > 200)
    yield* executor.recycle
    isOver = true
    yield* Fiber.join(flood)
    expect(yield* executor.stats).toMatchObject({ completed: sent, failed: 0 })
    expect((yield* executor.run(whoAmI())).name).toMatch(/executor-[34]/)
  })

  scenario("stops at a new worker that cannot start, and keeps the old ones", fibers, function* ({ pool }) {
    const executor = yield* pool({ coreSize: 3, prestart: true })
    yield* executor.configure({ spawn: () => JSON.parse("{") })
    expect(yield* outcome(executor.recycle)).toBe("WorkerStartFailed")
    expect((yield* executor.run(whoAmI())).name).toMatch(/executor-[23]/)
  })

  scenario("ends with the pool, and warns a task that would wait for itself", fibers, function* ({ logs, pool }) {
    const executor = yield* pool()
    yield* Effect.andThen(executor.execute(executor.recycle), rest)
    expect(logs[0].text).toContain("waits in recycle")
    const second = yield* forkNow(executor.recycle)
    yield* Effect.andThen(executor.shutdownNow, Fiber.join(second))
  })
})
