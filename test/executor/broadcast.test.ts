import { describe, expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { TestClock } from "effect/testing"
import { WorkQueue } from "../../src/index.ts"
import { double, whoAmI } from "../fixtures/tasks.ts"
import { everywhere, fibers, forkNow, outcome, rest, scenario, summary, threads, until } from "../support/scenario.ts"

const names = (exits) => exits.map((exit) => summary(exit).name ?? summary(exit))

describe("broadcast", () => {
  scenario("runs once on each worker, busy or booting, ahead of a full queue", everywhere, function* (world) {
    const executor = yield* world.pool({ coreSize: 2, queue: WorkQueue.dropping(1) })
    yield* world.submitAll(executor, [1, 2, "queued"])
    const all = yield* forkNow(executor.broadcast(whoAmI()))
    yield* world.gates.open(1, 2)
    expect(names(yield* Fiber.join(all))).toEqual(["executor-1", "executor-2"])
    expect((yield* executor.stats).poolSize).toBe(2)
  })

  scenario("reaches workers that a flood keeps supplied with offers", threads, function* ({ pool }) {
    const executor = yield* pool({ coreSize: 2 })
    const loop = Effect.forever(executor.run(double(1)), { disableYield: true })
    const flood = yield* forkNow(Effect.replicateEffect(loop, 200, { concurrency: 200 }))
    yield* until(() => Effect.map(executor.stats, ({ completed }) => completed > 2000))
    expect(names(yield* executor.broadcast(whoAmI()))).toEqual(["executor-1", "executor-2"])
    yield* Fiber.interrupt(flood)
  })

  scenario("waits for a busy worker for longer than the pool's maxWait", fibers, function* (world) {
    const executor = yield* world.pool({ maxWait: 10 })
    yield* Effect.andThen(executor.execute(world.task("busy")), world.gates.started("busy"))
    const broadcast = yield* forkNow(executor.broadcast(whoAmI()))
    yield* Effect.andThen(TestClock.adjust(1000), world.gates.open("busy"))
    expect(names(yield* Fiber.join(broadcast))).toEqual(["executor-1"])
  })

  scenario("starts no worker, and leaves out one that goes before its turn", fibers, function* (world) {
    const executor = yield* world.pool({ coreSize: 2 })
    expect(yield* executor.broadcast(whoAmI())).toEqual([])
    yield* Effect.andThen(world.submitAll(executor, [1, 2]), world.gates.started(1, 2))
    const all = yield* forkNow(executor.broadcast(whoAmI()))
    yield* Effect.andThen(executor.configure({ coreSize: 1, maxSize: 1 }), world.gates.openAll)
    expect(names(yield* Fiber.join(all))).toEqual(["executor-2"])
  })

  scenario("obeys its timeout, a pause and shutdown", fibers, function* (world) {
    const executor = yield* world.pool({ coreSize: 2, prestart: true })
    yield* Effect.andThen(world.submitAll(executor, [1]), executor.pause)
    const timed = yield* forkNow(executor.broadcast(double(1), { timeout: 50 }))
    yield* Effect.andThen(rest, TestClock.adjust(50))
    expect((yield* Fiber.join(timed)).map(summary)).toEqual(["TimedOut", "TimedOut"])
    const stopped = yield* forkNow(executor.broadcast(double(1)))
    yield* executor.resume.pipe(Effect.andThen(rest), Effect.andThen(executor.shutdownNow))
    expect(new Set((yield* Fiber.join(stopped)).map(summary))).toEqual(new Set([2, "ShutDown"]))
    expect(yield* outcome(executor.broadcast(double(1)))).toBe("ShutDown")
  })
})
