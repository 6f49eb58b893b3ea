import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Option, Stream } from "effect"
import { TaskSet, WorkQueue } from "../../src/index.ts"
import { transfer } from "../../src/worker.ts"
import { fileLatches, holdFor } from "../support/marks.ts"
import { logRecorder } from "../support/recorders.ts"
import { everywhere, outcome, outcomes, patient, remote, scenario, threads, untilStats } from "../support/scenario.ts"
import reports, { say, watchFlag } from "./fixtures/reports.ts"
import { fixture } from "./fixtures/index.ts"

const work = TaskSet.fromModule(fixture("plain/work.ts"))
const { tasks } = work
const threeAtOnce = { ...patient, concurrency: 3 }
const newLatch = fileLatches()

/** Submits a call that takes a latch, and waits until it has started. */
const started = Effect.fnUntraced(function* (pool, callOf, options?) {
  const latch = newLatch()
  const handle = yield* pool.submit(callOf(latch.path), options)
  yield* latch.reached()
  return { ...latch, handle }
})

const cancelled = ({ handle }) => Effect.andThen(handle.cancel, outcome(handle.join))
const opened = ({ handle, open }) => Effect.andThen(open, outcome(handle.join))

const countsOf = (values) => Object.values(Object.groupBy(values, String)).map(({ length }) => length)

describe("a worker with concurrency", () => {
  scenario.live(
    "runs that many tasks at once and no more, and ends them in any order",
    everywhere,
    function* ({ poolFor }) {
      const pool = yield* poolFor(work, threeAtOnce)
      const running = yield* Effect.replicateEffect(started(pool, tasks.wait), 3)
      const fourth = newLatch()
      const handle = yield* pool.submit(tasks.wait(fourth.path))
      yield* Effect.sleep(30)
      expect([fourth.has("started"), yield* pool.stats]).toMatchObject([false, { active: 3, queued: 1, poolSize: 1 }])
      const result = yield* opened(running[1])
      yield* fourth.reached()
      expect(yield* Effect.forEach([{ ...fourth, handle }, running[2], running[0]], opened)).toEqual(
        Array(3).fill(result)
      )
    }
  )

  scenario.live("keeps its bound under look-ahead", remote, function* ({ poolFor }) {
    const exits = yield* (yield* poolFor(work, threeAtOnce)).invokeAll(
      Array.from({ length: 1000 }, () => tasks.overlap())
    )
    expect(Math.max(...exits.map(({ value }) => value))).toBe(3)
  })

  scenario.live("aborts only the signal of the task that is cancelled", everywhere, function* ({ poolFor }) {
    const [first, second] = yield* Effect.replicateEffect(started(yield* poolFor(work, threeAtOnce), tasks.wait), 2)
    expect([yield* cancelled(first), first.has("aborted")]).toEqual(["Cancelled", true])
    expect([(yield* opened(second))[1], second.has("aborted")]).toEqual([false, false])
  })

  scenario.live("shows Task.isCancelled only to the task that is cancelled", remote, function* ({ poolFor }) {
    const [first, second, third] = yield* Effect.replicateEffect(
      started(yield* poolFor(reports, threeAtOnce), watchFlag),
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

  scenario.live("holds back only the stream whose reader is slow", remote, function* ({ poolFor }) {
    const [pool, latch] = [yield* poolFor(work, threeAtOnce), newLatch()]
    const slow = yield* Effect.forkChild(Stream.runForEach(pool.stream(tasks.pages(latch.path)), () => Effect.never))
    yield* latch.reached("10")
    const counts = [100, 200].map((last) => Stream.runCount(pool.stream(tasks.upTo(last))))
    expect([yield* Effect.all(counts, { concurrency: 2 }), latch.has("40")]).toEqual([[100, 200], false])
    yield* Fiber.interrupt(slow)
  })

  scenario.live("is replaced after exactly maxTasks", remote, function* ({ poolFor }) {
    const pool = yield* poolFor(work, { concurrency: 4, maxTasks: 5 })
    const exits = yield* pool.invokeAll(Array.from({ length: 15 }, () => tasks.whoAmI()))
    expect(countsOf(exits.map(({ value }) => value))).toEqual([5, 5, 5])
  })

  scenario.live("stops at maxTasks by itself, while the parent is busy", remote, function* ({ poolFor }) {
    const pool = yield* poolFor(work, { concurrency: 4, maxTasks: 2 })
    const blocker = yield* started(pool, tasks.block)
    const handles = yield* Effect.replicateEffect(pool.submit(tasks.whoAmI()), 3)
    yield* blocker.open
    holdFor(100)
    expect(countsOf(yield* outcomes(handles))).toEqual([1, 2])
  })

  scenario.live(
    "that has outgrown maxMemory finishes what it has, and starts no more",
    threads,
    function* ({ poolFor }) {
      const pool = yield* poolFor(work, { concurrency: 2, maxMemory: "100 MiB" })
      const waiting = yield* started(pool, tasks.wait)
      const worker = yield* pool.run(tasks.leak(128 * 2 ** 20))
      const next = yield* pool.submit(tasks.whoAmI())
      expect(yield* opened(waiting)).toEqual([worker, false])
      expect(yield* next.join).not.toBe(worker)
    }
  )

  scenario.live(
    "loses no moved buffer when it is recycled or a neighbour is cancelled",
    threads,
    function* ({ poolFor }) {
      const pool = yield* poolFor(work, { concurrency: 4, maxTasks: 2 }, { queue: WorkQueue.unbounded() })
      const blocker = yield* started(pool, tasks.block)
      const handles = yield* Effect.forEach([1, 2, 3], (n) => pool.submit(tasks.increment(transfer(Uint8Array.of(n)))))
      yield* Effect.forkChild(handles[1].cancel, { startImmediately: true })
      yield* blocker.open
      const results = (yield* outcomes(handles)).map((result) => result.bytes?.[0] ?? result)
      expect(results).toEqual([2, "Cancelled", 4])
    }
  )
})

describe("a task that outlasts cancelGrace beside others", () => {
  const options = { concurrency: 3, cancelGrace: 400 }

  scenario.live("is given up on, and its worker is killed once they have finished", remote, function* ({ poolFor }) {
    const pool = yield* poolFor(work, options)
    const [stuck, neighbour] = [yield* started(pool, tasks.ignoreAbort), yield* started(pool, tasks.wait)]
    expect(yield* cancelled(stuck)).toBe("Cancelled")
    const next = yield* pool.submit(tasks.whoAmI())
    yield* Effect.sleep(500)
    expect(yield* next.poll).toEqual(Option.none())
    const [worker] = yield* opened(neighbour)
    expect(yield* next.join).not.toBe(worker)
    yield* untilStats(pool, { poolSize: 1 })
  })

  scenario.live("takes them with it if it blocks the worker, at once or later", threads, function* ({ poolFor }) {
    const pool = yield* poolFor(work, options)
    const neighbour = yield* started(pool, tasks.wait)
    expect(yield* cancelled(yield* started(pool, tasks.block))).toBe("Cancelled")
    expect(yield* outcome(neighbour.handle.join)).toBe("WorkerDied")

    const second = yield* started(pool, tasks.wait)
    const stuck = yield* started(pool, (latch) => tasks.ignoreAbort(latch, newLatch().path))
    yield* Effect.andThen(cancelled(stuck), stuck.open)
    expect(yield* outcome(second.handle.join)).toBe("WorkerDied")
  })

  scenario.live("takes them with it if it has a key, which no other task may share", threads, function* ({ poolFor }) {
    const pool = yield* poolFor(work, options)
    const neighbour = yield* started(pool, tasks.wait)
    expect(yield* cancelled(yield* started(pool, tasks.ignoreAbort, { key: "a" }))).toBe("Cancelled")
    expect(yield* outcome(neighbour.handle.join)).toBe("WorkerDied")
  })
})
