import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { Executor, WorkQueue } from "../../src/index.ts"
import { double, whoAmI } from "../fixtures/tasks.ts"
import { everywhere, fibers, outcomes, scenario, until } from "../support/scenario.ts"

const onlyTheFirst = ({ id }) => (id === 1 ? {} : JSON.parse("no licence"))

describe("when only one worker can start", () => {
  scenario("it runs every task, as in the JDK", everywhere, function* ({ logs, pool }) {
    const executor = yield* pool(Executor.fixed(2), { spawn: onlyTheFirst })
    for (let i = 0; i < 6; i++) expect((yield* executor.run(whoAmI())).name).toBe("executor-1")
    expect(logs[0]).toMatchObject({ level: "Warn", text: expect.stringContaining("no licence") })
  })

  scenario("a burst waits for it to boot, however often the others fail", fibers, function* ({ gates, logs, pool }) {
    const executor = yield* pool(Executor.fixed(3), { spawn: onlyTheFirst, data: { buildGates: gates.address } })
    const handles = yield* Effect.forEach([1, 2, 3, 4], (n) => executor.submit(double(n)))
    yield* until(() => logs.length >= 3)
    yield* gates.openAll
    expect(yield* outcomes(handles)).toEqual([2, 4, 6, 8])
  })

  scenario("the queue stays bounded", fibers, function* ({ logs, pool, submitAll }) {
    const executor = yield* pool({ coreSize: 2, queue: WorkQueue.dropping(1) }, { spawn: onlyTheFirst })
    yield* submitAll(executor, ["busy"])
    yield* until(() => Effect.map(Effect.ignore(executor.submit(double(1))), () => logs.length >= 4))
    // The first two tries are each trusted with a task.
    expect((yield* executor.stats).queued).toBeLessThanOrEqual(1 + 2)
  })
})

describe("a task that is held for a booting worker", () => {
  scenario("goes to one that comes free", everywhere, function* ({ gates, pool, submitAll }) {
    const executor = yield* pool({ coreSize: 2 }, { data: { buildGates: gates.address } })
    yield* Effect.andThen(gates.open("build executor-1"), submitAll(executor, [1]))
    const held = yield* Effect.andThen(gates.started(1), executor.submit(whoAmI()))
    yield* gates.open(1)
    expect([(yield* held.join).name, yield* executor.stats]).toMatchObject(["executor-1", { poolSize: 2, active: 0 }])
  })
})
