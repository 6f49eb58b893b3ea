import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { awaitTimes, ownServer, shareStores, untilAsync } from "../../cluster/support/world.ts"
import { double } from "../../fixtures/tasks.ts"
import { until } from "../../support/scenario.ts"

shareStores().inTurn((test, store) => {
  test("follows a failover that leaves the old primary up and read-only", function* ({
    gates,
    logged,
    task,
    ...world
  }) {
    const primary = yield* ownServer(() => store.start())
    const replica = yield* ownServer(() => store.startReplica(primary))
    const proxy = yield* world.proxy(primary)
    yield* world.node({ connection: proxy.url, maxAttempts: 1 })
    const [executor, idle] = yield* Effect.replicateEffect(
      world.submitter({ isBroken: true }, { connection: proxy.url }),
      2
    )
    yield* idle.run(double(1))
    const running = yield* executor.submit(task("running"))
    yield* gates.started("running")
    yield* Effect.promise(() => store.failOver(primary, replica, () => (proxy.target = replica.port)))
    yield* gates.openAll
    expect([yield* running.join, yield* executor.run(double(2))]).toEqual(["running", 4])
    yield* until(() => logged(/has reconnected/).length >= 3)
    expect(logged(/has trouble.*(READONLY|UNBLOCKED|read-only)/)).not.toEqual([])
  })

  test("lets a task run on through an outage that outlasts its lock", function* ({ gates, node, ...world }) {
    const proxy = yield* world.proxy()
    const options = { connection: proxy.url, lockDuration: 3000, maxAttempts: 1, pool: { coreSize: 1 } }
    yield* Effect.replicateEffect(node(options), 3)
    const [long, short] = yield* world.submitAll(yield* world.submitter({}, { connection: proxy.url }), [
      "long",
      "short"
    ])
    yield* gates.started("long", "short")
    proxy.newcomers = "cut"
    proxy.cut()
    const isLocked = () => store.hasLiveLock(world.server, world.shared.queue)
    expect(yield* Effect.promise(isLocked)).toBe(true)
    yield* gates.open("short")
    yield* untilAsync(async () => !(await isLocked()))
    proxy.newcomers = "pass"
    expect(yield* short.join).toBe("short")
    // One look for stalled jobs marks them and the next frees them. Of seven, one of the nodes has begun a third.
    yield* awaitTimes(7, () => proxy.nextRequest(store.isLookForStalled))
    yield* gates.openAll
    expect([yield* long.join, gates.starts.toSorted()]).toEqual(["long", ["long", "short"]])
  })

  test("stops a task that another node has taken over, and one cancelled during an outage", function* ({
    gates,
    node,
    ...world
  }) {
    const proxy = yield* world.proxy()
    const cutOff = yield* node({ connection: proxy.url, lockDuration: 2000 })
    const executor = yield* world.submitter({}, { cancelGrace: 500 })
    const [moved, cancelled] = yield* world.submitAll(executor, ["moved", "cancelled"])
    yield* gates.started("moved", "cancelled")
    proxy.newcomers = "cut"
    proxy.cut()
    yield* Effect.andThen(cancelled.cancel, node({ lockDuration: 2000 }))
    yield* gates.started("moved#2")
    proxy.newcomers = "pass"
    yield* until(() => Effect.map(cutOff.health, ({ running }) => running === 0))
    expect(gates.interrupts.toSorted()).toEqual(["cancelled", "moved"])
    expect([yield* Effect.andThen(gates.openAll, moved.join), gates.starts.length]).toEqual(["moved#2", 3])
  })

  test("kills no task and expires no result, with one clock an hour fast and one an hour slow", function* (world) {
    const { gates, nodeProcess } = world
    const [submitters, fast, slow, right] = yield* Effect.replicateEffect(world.proxy(), 4)
    const options = { lockDuration: 3000, maxAttempts: 1 }
    const skewed = ({ url }, clockSkew) => nodeProcess({ ...options, connection: url, coreSize: 1, clockSkew })
    yield* Effect.all([skewed(fast, 3_600_000), skewed(slow, -3_600_000)], { concurrency: 2 })
    yield* world.node({ ...options, connection: right.url, pool: { coreSize: 1 } })
    const untilEachNodeSends = (times, matches) =>
      Effect.forEach([fast, slow, right], (proxy) => awaitTimes(times, () => proxy.nextRequest(matches)), {
        concurrency: 3
      })
    const keepResults = "10 minutes"
    const executor = yield* world.submitter({ coreSize: 3 }, { connection: submitters.url, keepResults })
    const handles = yield* world.submitAll(executor, [1, 2, 3])
    yield* gates.started(1, 2, 3)
    yield* world.submitAll(yield* world.submitter({ coreSize: 3 }, { keepResults }), [4, 5, 6])
    // One look for stalled jobs marks them and the next frees them.
    yield* untilEachNodeSends(3, store.isLookForStalled)
    // The first results lie unread while every node, kept busy by a later task, sweeps from start to end.
    submitters.newcomers = "cut"
    submitters.cut()
    yield* Effect.andThen(gates.open(1, 2, 3), gates.started(4, 5, 6))
    yield* untilEachNodeSends(2, store.isSweep)
    submitters.newcomers = "pass"
    yield* gates.openAll
    expect(yield* Effect.forEach(handles, (handle) => handle.join)).toEqual(["1", "2", "3"])
  })
})
