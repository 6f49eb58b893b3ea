import { expect } from "@effect/vitest"
import { Effect, Exit } from "effect"
import * as BullMQ from "../../src/BullMQ.ts"
import { double } from "../fixtures/tasks.ts"
import { outcomes } from "../support/scenario.ts"
import { shareStores, within } from "./support/world.ts"

const counts = (queue) => Effect.promise(async () => [await queue.getWaitingCount(), await queue.getPrioritizedCount()])

shareStores().sideBySide((test) => {
  test("counts ordinary jobs as waiting, and lets an urgent one pass them, from any submitter", function* (world) {
    const { gates, task } = world
    const queue = yield* world.bareQueue
    const [one, other] = yield* Effect.replicateEffect(world.submitter({ isBroken: true }), 2)
    const add = (executor, id, priority = 0) => BullMQ.handOff(executor, task(id), { priority })
    yield* Effect.all([add(one, "low", -1), add(one, "a"), add(other, "b"), add(one, "c", 0.2)])
    expect(yield* counts(queue)).toEqual([3, 1])
    yield* Effect.all([
      add(other, "high", 5),
      add(one, "d"),
      add(one, "e"),
      add(one, "highest", 9),
      add(one, "higher", 7)
    ])
    expect(yield* counts(queue)).toEqual([0, 9])

    const node = yield* Effect.andThen(gates.openAll, world.node({ pool: { coreSize: 1 } }))
    yield* Effect.andThen(gates.started("low"), node.close)
    expect(gates.starts).toEqual(["highest", "higher", "high", "a", "b", "c", "d", "e", "low"])
    yield* Effect.all([add(one, "f"), add(other, "g")])
    expect(yield* counts(queue)).toEqual([2, 0])
  })

  test("lets an urgent job pass a backlog of more than one page", function* ({ task, ...world }) {
    const queue = yield* world.bareQueue
    const backlog = Array.from({ length: 2100 }, (_, i) => ({ name: "other", data: {}, opts: { jobId: `n${i}` } }))
    yield* Effect.promise(() => queue.addBulk(backlog))
    yield* BullMQ.handOff(yield* world.submitter({ isBroken: true }), task("urgent"), { priority: 1, id: "urgent" })
    const [order] = yield* Effect.promise(() => queue.getBackend().getRanges(["prioritized"], 0, -1, true))
    expect(order).toEqual(["id.urgent", ...backlog.map(({ opts }) => opts.jobId)])
  })

  test("keeps the turn of a job that is handed back", function* ({ gates, ...world }) {
    const leaving = yield* world.node({ shutdownTimeout: 0, pool: { coreSize: 1 } })
    const handles = yield* world.submitAll(yield* world.submitter({ coreSize: 3, isBroken: true }), ["a", "b", "c"])
    yield* Effect.all([gates.started("a"), world.untilWaiting(yield* world.bareQueue, 2), leaving.close, gates.openAll])
    yield* world.node({ pool: { coreSize: 1 } })
    yield* outcomes(handles)
    expect(gates.starts).toEqual(["a", "a#2", "b", "c"])
  })

  test("starts each job as the last one ends, under BullMQ's limit on concurrency", function* (world) {
    const queue = yield* world.bareQueue
    yield* Effect.promise(() => queue.setGlobalConcurrency(1))
    yield* world.node({ pool: { coreSize: 4 } })
    const executor = yield* world.submitter({ coreSize: 80, isBroken: true })
    // If each waited for a blocking read to end, they would take 40 seconds.
    expect(yield* within(15_000)(executor.invokeAll(Array(80).fill(double(1))))).toEqual(
      Array(80).fill(Exit.succeed(2))
    )
  })

  test("keeps its jobs while BullMQ's queue is paused, and obeys its limit on the rate", function* (world) {
    const [queue, proxy] = [yield* world.bareQueue, yield* world.proxy()]
    const executor = yield* world.submitter({ coreSize: 3, isBroken: true }, { connection: proxy.url })
    const handles = yield* Effect.forEach([1, 2, 3], (n) => executor.submit(double(n)))
    yield* world.untilWaiting(queue, 3)
    yield* Effect.promise(() => queue.pause().then(() => queue.setGlobalRateLimit(1, 300)))
    const [{ id }] = yield* Effect.promise(() => queue.getWaiting())
    yield* world.node()
    // The submitter asks again only if the first answer was that the job is waiting.
    yield* Effect.replicateEffect(
      Effect.promise(() => proxy.nextRequest((request) => request.includes(id))),
      2
    )
    const start = performance.now()
    yield* Effect.promise(() => queue.resume())
    expect([yield* outcomes(handles), performance.now() - start > 550]).toEqual([[2, 4, 6], true])
  })

  test("wakes an idle node for a job that a paused one was woken for", function* ({ node, submitter }) {
    const paused = yield* node()
    const executor = yield* submitter({ isBroken: true })
    yield* Effect.all([node(), paused.executor.pause, paused.untilStatus("paused")])
    // An idle node looks again by itself only after ten seconds.
    expect(yield* within(7000)(executor.run(double(1)))).toBe(2)
  })
})
