/**
 * The promises that look-ahead must keep, each tried with tasks that it would otherwise have lined up.
 */
import { describe, expect, vi } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { TestClock } from "effect/testing"
import { WorkQueue } from "../../src/index.ts"
import { count, double } from "../fixtures/tasks.ts"
import { afterThisRead, lineUp, releaseUnheard, warm } from "../support/lineUp.ts"
import { forkNow, outcome, outcomes, remote, scenario, threads } from "../support/scenario.ts"

describe("look-ahead", () => {
  scenario.live("stays on under key, maxWait, timeout and shed", remote, function* (world) {
    const executor = yield* world.pool({ maxWait: "1 hour", shed: { target: "1 hour" } })
    yield* lineUp(world, executor, { each: (key) => ({ key, timeout: "1 hour" }) })
    expect(yield* releaseUnheard(world, 1)).toContain("3")
  })

  scenario("lets no offer start once its maxWait has passed on the pool's clock", threads, function* (world) {
    const handles = yield* lineUp(world, yield* world.pool(), { each: (id) => ({ maxWait: id === 3 ? 5 : 1e6 }) })
    yield* Effect.andThen(TestClock.adjust(5), world.gates.open(1))
    expect([(yield* outcomes(handles))[2], world.gates.starts]).toEqual(["Expired", ["1", "2", "4", "5"]])
  })

  scenario("offers no task whose maxWait is zero, which a worker could not hold to", threads, function* (world) {
    yield* lineUp(world, yield* world.pool(), { each: (id) => ({ maxWait: id === 2 ? 0 : undefined }) })
    expect(yield* releaseUnheard(world, 1)).not.toContain("2")
  })

  scenario("keeps a key's tasks apart on a worker that runs several at once", threads, function* (world) {
    const executor = yield* world.pool({}, { concurrency: 2 })
    yield* warm(executor)
    const handles = yield* world.submitAll(executor, [1, 2, 3], { key: "k" })
    yield* Effect.andThen(world.gates.started(1), warm(executor))
    expect(world.gates.starts).toEqual(["1"])
    yield* Effect.andThen(world.gates.openAll, outcomes(handles))
  })

  scenario("lets a later, more urgent task go first", threads, function* (world) {
    const executor = yield* world.pool({ queue: WorkQueue.priority() })
    const handles = yield* lineUp(world, executor)
    const urgent = yield* executor.submit(world.blocking("urgent"), { priority: 1 })
    yield* Effect.andThen(world.gates.openAll, outcomes([urgent, ...handles]))
    expect(world.gates.starts).toEqual(["1", "urgent", "2", "3", "4", "5"])
  })

  scenario("starts no task before its beforeExecute", threads, function* (world) {
    const startsBefore = []
    const beforeExecute = ({ work }) =>
      Effect.sync(() => work.name === "block" && startsBefore.push(world.gates.starts.length))
    const handles = yield* lineUp(world, yield* world.pool({ hooks: { beforeExecute } }))
    yield* Effect.andThen(releaseUnheard(world, 1), outcomes(handles))
    expect(startsBefore).toEqual([0, 1, 2, 3, 4])
  })

  scenario("starts no task during another's afterExecute", threads, function* (world) {
    const startsAfter = []
    const afterExecute = Effect.fnUntraced(function* ({ work }) {
      if (work.name !== "block") return
      yield* world.gates.holdUntil("rested", work.payload.id)
      startsAfter.push(world.gates.starts.length)
    })
    const handles = yield* lineUp(world, yield* world.pool({ hooks: { afterExecute } }))
    yield* Effect.andThen(world.gates.open(1), outcomes(handles))
    expect(startsAfter).toEqual([1, 2, 3, 4, 5])
  })

  scenario("leaves a stream that was queued among short tasks its back-pressure", threads, function* (world) {
    const executor = yield* world.pool()
    yield* warm(executor)
    yield* Effect.replicateEffect(executor.execute(double(1)), 50)
    expect(yield* Stream.runCollect(executor.stream(count({ to: 100 })))).toHaveLength(100)
  })

  scenario("gives offers to a worker that comes free, without waiting for them to lapse", threads, function* (world) {
    const executor = yield* world.pool({ coreSize: 2 })
    yield* Effect.andThen(world.submitAll(executor, ["other worker"]), world.gates.started("other worker"))
    const stoppedClock = vi.spyOn(performance, "now").mockReturnValue(performance.now())
    yield* Effect.addFinalizer(() => Effect.sync(() => stoppedClock.mockRestore()))
    yield* lineUp(world, executor)
    yield* Effect.andThen(world.gates.open("other worker"), world.gates.started(2, 3, 4, 5))
    expect(world.gates.has("rested", 1)).toBe(false)
  })

  const brakes = {
    "the pool is paused": (executor) => executor.pause,
    "maxSize has been lowered": (executor) => executor.configure({ coreSize: 1, maxSize: 1 })
  }
  for (const [name, brake] of Object.entries(brakes)) {
    scenario(`offers nothing once ${name}, though results still come in`, threads, function* (world) {
      const executor = yield* world.pool({ coreSize: 2 })
      yield* Effect.andThen(world.submitAll(executor, ["other worker"]), world.gates.started("other worker"))
      yield* Effect.andThen(world.gates.open("late"), warm(executor))
      const lead = yield* executor.submit(double(1))
      const [first, , late] = yield* Effect.forEach(["first", "second", "late"], (id) =>
        executor.submit(world.blocking(id))
      )
      yield* Effect.all([
        lead.join,
        afterThisRead,
        world.gates.open("first"),
        world.gates.holdUntil("started", "second")
      ])
      yield* brake(executor)
      yield* Effect.andThen(first.join, afterThisRead)
      expect(yield* releaseUnheard(world, "second")).not.toContain("late")
      yield* executor.resume.pipe(Effect.andThen(world.gates.openAll), Effect.andThen(late.join))
    })
  }

  scenario("has no other task start on a worker that may have to be killed", remote, function* (world) {
    const executor = yield* world.pool({}, { cancelGrace: "1 minute" })
    const handles = yield* lineUp(world, executor)
    yield* forkNow(handles[0].cancel)
    expect(yield* releaseUnheard(world, 1)).toEqual(["1"])
    expect([yield* outcome(handles[0].join), yield* outcomes(handles.slice(1))]).toEqual([
      "Cancelled",
      Array(4).fill(undefined)
    ])
  })
})
