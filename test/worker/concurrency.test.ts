import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Option, Stream } from "effect"
import { TaskSet, WorkQueue } from "../../src/index.ts"
import { transfer } from "../../src/worker.ts"
import { releaseUnheard } from "../support/lineUp.ts"
import { logRecorder } from "../support/recorders.ts"
import {
  everywhere,
  outcome,
  outcomes,
  patient,
  remote,
  scenario,
  threads,
  untilStats,
  withFakeTimeouts
} from "../support/scenario.ts"
import reports, { say, watchFlag } from "./fixtures/reports.ts"
import { fixture } from "./fixtures/index.ts"

const work = TaskSet.fromModule(fixture("plain/work.ts"))
const { tasks } = work
const threeAtOnce = { ...patient, concurrency: 3 }

/** Submits a call that takes a gate, and waits until it has started. */
const started = Effect.fnUntraced(function* ({ gates }, pool, callOf, options?) {
  const id = `task ${gates.starts.length + 1}`
  const handle = yield* pool.submit(callOf(gates.at(id)), options)
  yield* gates.started(id)
  return { id, handle, open: gates.open(id) }
})

const cancelled = ({ handle }) => Effect.andThen(handle.cancel, outcome(handle.join))
const opened = ({ handle, open }) => Effect.andThen(open, outcome(handle.join))

const countsOf = (values) => Object.values(Object.groupBy(values, String)).map(({ length }) => length)

describe("a worker with concurrency", () => {
  scenario.live(
    "runs that many tasks at once and no more, and ends them in any order",
    everywhere,
    function* ({ gates, poolFor }) {
      const pool = yield* poolFor(work, threeAtOnce)
      const handles = yield* Effect.forEach([0, 1, 2, 3], (id) => pool.submit(tasks.wait(gates.at(id))))
      yield* gates.started(0, 1, 2)
      expect(yield* pool.stats).toMatchObject({ active: 3, queued: 1, poolSize: 1 })
      const results = yield* Effect.forEach([1, 3, 2, 0], (id) => Effect.andThen(gates.open(id), handles[id].join))
      expect(results).toEqual(Array(4).fill(results[0]))
      expect(gates.lines.indexOf("started 3")).toBeGreaterThan(gates.lines.indexOf("ended 1"))
    }
  )

  scenario.live("keeps its bound under look-ahead", remote, function* ({ poolFor }) {
    const exits = yield* (yield* poolFor(work, threeAtOnce)).invokeAll(
      Array.from({ length: 1000 }, () => tasks.overlap())
    )
    expect(Math.max(...exits.map(({ value }) => value))).toBe(3)
  })

  scenario.live("aborts only the signal of the task that is cancelled", everywhere, function* (world) {
    const [first, second] = yield* Effect.replicateEffect(
      started(world, yield* world.poolFor(work, threeAtOnce), tasks.wait),
      2
    )
    expect([yield* cancelled(first), world.gates.interrupts]).toEqual(["Cancelled", [first.id]])
    expect([(yield* opened(second))[1], world.gates.interrupts]).toEqual([false, [first.id]])
  })

  scenario.live("shows Task.isCancelled only to the task that is cancelled", remote, function* (world) {
    const [first, second, third] = yield* Effect.replicateEffect(
      started(world, yield* world.poolFor(reports, threeAtOnce), watchFlag),
      3
    )
    expect([yield* cancelled(second), yield* opened(first), yield* opened(third)]).toEqual(["Cancelled", false, false])
  })

  scenario.live("gives each log line to its own submitter", remote, function* ({ poolFor }) {
    const pool = yield* poolFor(reports, threeAtOnce)
    const ask = Effect.fnUntraced(function* (after) {
      const { lines, logged } = logRecorder()
      yield* logged(pool.run(say({ text: `after ${after}`, after })))
      return lines.map(({ message }) => message[0])
    })
    expect(yield* Effect.forEach([20, 0, 10], ask, { concurrency: 3 })).toEqual([
      ["after 20"],
      ["after 0"],
      ["after 10"]
    ])
  })

  scenario.live("holds back only the stream whose reader is slow", remote, function* ({ gates, poolFor }) {
    const pool = yield* poolFor(work, threeAtOnce)
    const slow = yield* Effect.forkChild(
      Stream.runForEach(pool.stream(tasks.pages(gates.at("slow"))), () => Effect.never)
    )
    yield* gates.until("page-10", "slow")
    const counts = [100, 200].map((last) => Stream.runCount(pool.stream(tasks.upTo(last))))
    expect([yield* Effect.all(counts, { concurrency: 2 }), gates.has("page-40", "slow")]).toEqual([[100, 200], false])
    yield* Fiber.interrupt(slow)
  })

  scenario.live("is replaced after exactly maxTasks", remote, function* ({ poolFor }) {
    const pool = yield* poolFor(work, { concurrency: 4, maxTasks: 5 })
    const exits = yield* pool.invokeAll(Array.from({ length: 15 }, () => tasks.whoAmI()))
    expect(countsOf(exits.map(({ value }) => value))).toEqual([5, 5, 5])
  })

  scenario.live("stops at maxTasks by itself, while the parent is busy", remote, function* (world) {
    const pool = yield* world.poolFor(work, { concurrency: 4, maxTasks: 2 })
    const blocker = yield* started(world, pool, tasks.block)
    const handles = yield* Effect.replicateEffect(pool.submit(tasks.whoAmI()), 3)
    yield* releaseUnheard(world, blocker.id)
    expect(countsOf(yield* outcomes(handles))).toEqual([1, 2])
  })

  scenario.live("that has outgrown maxMemory finishes what it has, and starts no more", threads, function* (world) {
    const pool = yield* world.poolFor(work, { concurrency: 2, maxMemory: "100 MiB" })
    const waiting = yield* started(world, pool, tasks.wait)
    const worker = yield* pool.run(tasks.leak(128 * 2 ** 20))
    const next = yield* pool.submit(tasks.whoAmI())
    expect(yield* opened(waiting)).toEqual([worker, false])
    expect(yield* next.join).not.toBe(worker)
  })

  scenario.live("loses no moved buffer when it is recycled or a neighbour is cancelled", threads, function* (world) {
    const pool = yield* world.poolFor(work, { concurrency: 4, maxTasks: 2 }, { queue: WorkQueue.unbounded() })
    const blocker = yield* started(world, pool, tasks.block)
    const handles = yield* Effect.forEach([1, 2, 3], (n) => pool.submit(tasks.increment(transfer(Uint8Array.of(n)))))
    yield* Effect.forkChild(handles[1].cancel, { startImmediately: true })
    yield* blocker.open
    const results = (yield* outcomes(handles)).map((result) => result.bytes?.[0] ?? result)
    expect(results).toEqual([2, "Cancelled", 4])
  })
})

describe("a task that outlasts cancelGrace beside others", () => {
  const cancelGrace = 1000
  const options = { concurrency: 3, cancelGrace }

  /** Cancels the task, and lets its grace run out once its worker has answered that it is still running. */
  const outlastGrace = Effect.fnUntraced(function* ({ gates }, { handle, id }, advance) {
    yield* Effect.forkChild(handle.cancel, { startImmediately: true })
    yield* Effect.andThen(gates.until("ignored", id), advance(cancelGrace))
    expect(yield* outcome(handle.join)).toBe("Cancelled")
  })

  scenario.live("is given up on, and its worker is killed once they have finished", remote, function* (world) {
    const pool = yield* world.poolFor(work, options)
    const stuck = yield* started(world, pool, tasks.ignoreAbort)
    const [first, last] = yield* Effect.replicateEffect(started(world, pool, tasks.wait), 2)
    const next = yield* withFakeTimeouts(function* (advance) {
      yield* outlastGrace(world, stuck, advance)
      const next = yield* pool.submit(tasks.whoAmI())
      // The worker has been asked again, and has answered by the time that it rests.
      yield* Effect.all([first.open, world.gates.until("rested", first.id), advance(cancelGrace)])
      return next
    })
    expect([yield* next.poll, yield* pool.queued]).toEqual([Option.none(), [next]])
    const result = yield* opened(last)
    expect(result).toEqual([expect.any(String), false])
    expect(yield* next.join).not.toBe(result[0])
    yield* untilStats(pool, { poolSize: 1 })
  })

  scenario.live("takes them with it if it blocks the worker at once", threads, function* (world) {
    const pool = yield* world.poolFor(work, { ...options, cancelGrace: 20 })
    const neighbour = yield* started(world, pool, tasks.wait)
    expect(yield* cancelled(yield* started(world, pool, tasks.block))).toBe("Cancelled")
    expect(yield* outcome(neighbour.handle.join)).toBe("WorkerDied")
  })

  scenario.live("takes them with it if it blocks the worker later", threads, function* (world) {
    const pool = yield* world.poolFor(work, options)
    const neighbour = yield* started(world, pool, tasks.wait)
    const stuck = yield* started(world, pool, (gate) => tasks.ignoreAbort(gate, world.gates.at("later")))
    yield* withFakeTimeouts(function* (advance) {
      yield* outlastGrace(world, stuck, advance)
      yield* Effect.andThen(stuck.open, world.gates.started("later"))
      // It may have answered once more before it was blocked.
      yield* Effect.replicateEffect(advance(cancelGrace), 2)
    })
    expect(yield* outcome(neighbour.handle.join)).toBe("WorkerDied")
  })

  scenario.live("takes them with it if it has a key, which no other task may share", threads, function* (world) {
    const pool = yield* world.poolFor(work, options)
    const neighbour = yield* started(world, pool, tasks.wait)
    const stuck = yield* started(world, pool, tasks.ignoreAbort, { key: "a" })
    yield* withFakeTimeouts(function* (advance) {
      yield* outlastGrace(world, stuck, advance)
    })
    expect(yield* outcome(neighbour.handle.join)).toBe("WorkerDied")
  })
})
