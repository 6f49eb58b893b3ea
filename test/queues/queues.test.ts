import { describe, expect } from "@effect/vitest"
import { Cause, Effect, Fiber, Option, Order, Stream } from "effect"
import { TestClock } from "effect/testing"
import { RejectionPolicy, WorkQueue } from "../../src/index.ts"
import { double } from "../fixtures/tasks.ts"
import {
  everywhere,
  fibers,
  forkNow,
  local,
  outcome,
  outcomes,
  rest,
  scenario,
  untilStats
} from "../support/scenario.ts"

/** Queues tasks behind a busy worker, and gives the order that `queued` foretold and in which they ran. */
const orderOf = Effect.fnUntraced(function* ({ gates, pool, task }, queue, submissions, cancelled = []) {
  const executor = yield* pool({ queue })
  yield* executor.submit(task("busy"))
  const handles = yield* Effect.forEach(Object.entries(submissions), ([id, options]) =>
    executor.submit(task(id), options)
  )
  for (const handle of handles) if (cancelled.includes(handle.work.payload.id)) yield* handle.cancel
  const foretold = (yield* executor.queued).map(({ work }) => work.payload.id)
  yield* Effect.andThen(gates.openAll, executor.awaitIdle)
  expect(gates.starts.slice(1)).toEqual(foretold)
  return foretold.join("")
})

const stack = (overrides = {}) =>
  WorkQueue.make(() => {
    const entries = []
    return {
      offer: (entry) => entry.priority >= 0 && entries.push(entry) > 0,
      poll: () => entries.pop(),
      remove: (entry) => entries.splice(entries.indexOf(entry), 1),
      toArray: () => entries.toReversed(),
      ...overrides
    }
  })

describe("order", () => {
  const plain = { a: {}, b: {}, c: {}, d: {} }
  const ranked = {
    a: { priority: 1 },
    b: { priority: 5 },
    c: {},
    d: { priority: 5 },
    e: { priority: -Infinity },
    f: { priority: 1 },
    g: { priority: -Infinity }
  }
  const grouped = { a: { group: 1 }, b: { group: 1 }, c: { group: 1 }, x: { group: "x" }, y: { group: "x" }, p: {} }
  const lowest = Order.mapInput(Order.Number, (entry) => entry.priority)
  const cases = [
    ["bounded", WorkQueue.bounded(9), plain, ["b"], "acd"],
    ["priority", WorkQueue.priority(), ranked, ["a"], "bdfceg"],
    ["priority with an Order", WorkQueue.priority({ order: lowest }), ranked, [], "egcafbd"],
    ["deque", WorkQueue.deque(), { ...plain, b: { front: true }, d: { front: true } }, ["c"], "dba"],
    ["lifo", WorkQueue.lifo(), plain, ["c"], "dba"],
    ["fair", WorkQueue.fair(), grouped, [], "axpbyc"],
    ["fair, with a group cancelled", WorkQueue.fair(), grouped, ["x", "y"], "apbc"],
    ["a user's own", stack(), plain, ["b"], "dca"]
  ]
  for (const [name, queue, submissions, cancelled, expected] of cases) {
    scenario(`of ${name}`, local, function* (world) {
      expect(yield* orderOf(world, queue, submissions, cancelled)).toBe(expected)
    })
  }

  scenario("keeps priority through every entry point", local, function* ({ gates, pool, task }) {
    const executor = yield* pool({ queue: WorkQueue.priority() })
    yield* executor.submit(task("busy"))
    yield* executor.execute(task(1), { priority: 1 })
    yield* executor.submit(task(2), { priority: 2, delay: 10 })
    yield* forkNow(executor.run(task(3), { priority: 3 }))
    yield* forkNow(executor.invokeAll([task(4)], { priority: 4 }))
    yield* forkNow(executor.invokeAny([task(5)], { priority: 5 }))
    yield* forkNow(Stream.runDrain(executor.map(Stream.make(6), task, { priority: 6 })))
    const periodic = yield* executor.scheduleAtFixedRate(task(7), "1 hour", { priority: 7 })
    yield* Effect.andThen(TestClock.adjust(10), untilStats(executor, { queued: 7 }))
    yield* gates.openAll.pipe(Effect.andThen(executor.awaitIdle), Effect.andThen(periodic.cancel))
    expect(gates.starts.join("")).toBe("busy7654321")
  })

  scenario("lets a submitter wait for the transfer to a worker", everywhere, function* ({ gates, pool, submitAll }) {
    const [, second] = yield* submitAll(yield* pool({ queue: WorkQueue.unbounded() }), [1, 2])
    const transfer = yield* forkNow(second.started)
    yield* Effect.andThen(gates.started(1), rest)
    expect(transfer.pollUnsafe()).toBeUndefined()
    yield* Effect.andThen(gates.open(1), Fiber.join(transfer))
    expect(yield* second.poll).toEqual(Option.none())
  })
})

describe("a user's queue", () => {
  scenario("may refuse a task, as a full one would", fibers, function* ({ pool, submitAll }) {
    const executor = yield* pool({ queue: stack() })
    yield* submitAll(executor, ["busy"])
    expect(yield* outcome(executor.submit(double(1), { priority: -1 }))).toBe("Saturated")
  })

  scenario("cannot refuse a task that was admitted behind its key", fibers, function* ({ gates, pool, submitAll }) {
    const executor = yield* pool({ queue: stack() })
    const handles = yield* submitAll(executor, ["holder", "behind"], { key: "k", priority: -1 })
    expect(yield* Effect.andThen(gates.openAll, outcomes(handles))).toEqual(["holder", "behind"])
  })

  const fails = () => {
    throw new Error("bad queue")
  }
  const broken = {
    "poll throws": stack({ poll: fails }),
    "poll forgets": stack({ poll: () => undefined }),
    "the Order throws": WorkQueue.priority({ order: fails })
  }
  for (const [name, queue] of Object.entries(broken)) {
    scenario(`strands no task when ${name}`, fibers, function* ({ logs, pool }) {
      const executor = yield* pool({ queue })
      const handles = yield* Effect.forEach([1, 2, 3], (n) => executor.submit(double(n)))
      expect(yield* outcomes(handles)).toEqual([2, 4, 6])
      expect(Cause.hasDies(logs[0].cause)).toBe(true)
    })
  }
})

describe("a full fair queue", () => {
  scenario(
    "gives a quiet group the flooding group's newest place",
    local,
    function* ({ gates, pool, submitAll, task }) {
      const executor = yield* pool({ queue: WorkQueue.fair({ capacity: 4 }) })
      const flood = yield* submitAll(executor, ["busy", "f1", "f2", "f3", "f4"], { group: "flood" })
      const quiet = yield* submitAll(executor, ["q1", "q2"], { group: "quiet" })
      for (const group of ["flood", "quiet"])
        expect(yield* outcome(executor.submit(task("late"), { group }))).toBe("Saturated")
      yield* gates.openAll
      expect(yield* outcomes([...flood, ...quiet])).toEqual(["busy", "f1", "f2", "Discarded", "Discarded", "q1", "q2"])
      expect(gates.starts).toEqual(["busy", "f1", "q1", "f2", "q2"])
    }
  )

  scenario("spares the quiet group under discardOldest", fibers, function* ({ gates, pool, submitAll }) {
    const executor = yield* pool({ queue: WorkQueue.fair({ capacity: 3 }), onRejected: RejectionPolicy.discardOldest })
    yield* submitAll(executor, ["busy", "quiet"], { group: "quiet" })
    yield* submitAll(executor, [1, 2, 3, 4, 5], { group: "flood" })
    yield* Effect.andThen(gates.openAll, executor.awaitIdle)
    expect(gates.starts).toEqual(["busy", "quiet", "4", "5"])
  })

  scenario("displaces nobody under wait", fibers, function* ({ gates, pool, submitAll }) {
    const executor = yield* pool({ queue: WorkQueue.fair({ capacity: 2 }), onRejected: RejectionPolicy.wait() })
    const flood = yield* submitAll(executor, [1, 2, 3], { group: "flood" })
    const quiet = yield* forkNow(executor.run(double(1), { group: "quiet" }))
    yield* gates.openAll
    expect([yield* Fiber.join(quiet), ...(yield* outcomes(flood))]).toEqual([2, "1", "2", "3"])
  })
})
