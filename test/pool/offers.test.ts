/**
 * The promises that look-ahead must keep, each tried with tasks that it would otherwise have lined up.
 */
import { describe, expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { TestClock } from "effect/testing"
import { WorkQueue } from "../../src/index.ts"
import { count, double, mark } from "../fixtures/tasks.ts"
import { afterThisRead, holdUntil, lineUp, newMarks, release, runsOf, warm } from "../support/marks.ts"
import { forkNow, outcome, outcomes, remote, scenario, threads } from "../support/scenario.ts"
import { runLineAlone } from "./support.ts"

describe("look-ahead", () => {
  scenario("stays on under key, maxWait, timeout and shed", remote, function* (world) {
    const executor = yield* TestClock.withLive(world.pool({ maxWait: "1 hour", shed: { target: "1 hour" } }))
    const { ranAlone } = yield* runLineAlone(world, executor, (key) => ({ key, timeout: "1 hour" }))
    expect(ranAlone).toBe(true)
  })

  scenario("lets no offer start once its maxWait has passed on the pool's clock", threads, function* (world) {
    const { handles, marks, runs } = yield* lineUp(world, yield* world.pool(), (n) => ({ maxWait: n === 3 ? 5 : 1e6 }))
    yield* Effect.andThen(TestClock.adjust(5), release(marks))
    expect([(yield* outcomes(handles))[2], runs()]).toEqual(["Expired", [1, 1, 0, 1, 1]])
  })

  scenario("offers no task whose maxWait is zero, which a worker could not hold to", threads, function* (world) {
    const executor = yield* world.pool()
    const { handles, marks } = yield* lineUp(world, executor, (n) => ({ maxWait: n === 2 ? 0 : undefined }))
    yield* release(marks)
    expect(holdUntil(marks, 2, 200)).toBe(0)
    yield* outcomes(handles)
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
    const { handles, marks } = yield* lineUp(world, executor, undefined, { 2: "exit" })
    const urgent = yield* executor.submit(mark({ marks, index: 6 }), { priority: 1 })
    yield* Effect.andThen(release(marks), urgent.join)
    expect(yield* handles[1].poll).toMatchObject({ _tag: "None" })
  })

  scenario("starts no task before its beforeExecute, or during another's afterExecute", threads, function* (world) {
    const early = []
    const hooks = {
      beforeExecute: ({ work: { payload } }) =>
        Effect.sync(() => payload.marks && early.push(runsOf(payload.marks, payload.index))),
      afterExecute: ({ work: { payload } }) =>
        Effect.sync(() => payload.marks && early.push(holdUntil(payload.marks, payload.index + 1, 20)))
    }
    for (const [name, hook] of Object.entries(hooks)) {
      const { handles, marks } = yield* lineUp(world, yield* world.pool({ hooks: { [name]: hook } }))
      yield* Effect.andThen(release(marks), outcomes(handles))
    }
    expect(early).toEqual(Array(10).fill(0))
  })

  scenario("leaves a stream that was queued among short tasks its back-pressure", threads, function* (world) {
    const executor = yield* world.pool()
    yield* warm(executor)
    yield* Effect.replicateEffect(executor.execute(double(1)), 50)
    expect(yield* Stream.runCollect(executor.stream(count({ to: 100 })))).toHaveLength(100)
  })

  const brakes = {
    "the pool is paused": (executor) => executor.pause,
    "maxSize has been lowered": (executor) => executor.configure({ coreSize: 1, maxSize: 1 })
  }
  for (const [name, brake] of Object.entries(brakes)) {
    scenario(`offers nothing once ${name}, though results still come in`, threads, function* (world) {
      const executor = yield* world.pool({ coreSize: 2 })
      yield* Effect.andThen(world.submitAll(executor, ["other worker"]), world.gates.started("other worker"))
      const [first, second] = [newMarks(world), newMarks(world)]
      const block = (marks) => executor.submit(mark({ marks, index: 1, then: "block" }))
      yield* warm(executor)
      const lead = yield* executor.submit(double(1))
      const earlier = yield* block(first)
      yield* block(second)
      const late = yield* executor.submit(mark({ marks: second, index: 2 }))
      yield* Effect.all([lead.join, afterThisRead, release(first)])
      holdUntil(second, 1, 1000)
      yield* brake(executor)
      yield* Effect.andThen(earlier.join, afterThisRead)
      yield* release(second)
      expect(holdUntil(second, 2, 200)).toBe(0)
      yield* executor.resume.pipe(Effect.andThen(world.gates.openAll), Effect.andThen(late.join))
    })
  }

  scenario("has no other task start on a worker that may have to be killed", remote, function* (world) {
    const executor = yield* world.pool({}, { cancelGrace: "1 minute" })
    const { handles, marks } = yield* lineUp(world, executor)
    yield* Effect.andThen(forkNow(handles[0].cancel), release(marks))
    expect(holdUntil(marks, 2, 200)).toBe(0)
    expect([yield* outcome(handles[0].join), yield* outcomes(handles.slice(1))]).toEqual([
      "Cancelled",
      Array(4).fill(undefined)
    ])
  })
})
