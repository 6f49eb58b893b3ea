import { expect } from "@effect/vitest"
import { Effect } from "effect"
import * as BullMQ from "../../../src/BullMQ.ts"
import { shareStores, within } from "../../cluster/support/world.ts"
import { double, gate } from "../../fixtures/tasks.ts"
import { doing, outcome, outcomes, until } from "../../support/scenario.ts"

shareStores().inTurn((test) => {
  test("runs a killed node's task elsewhere within 20 seconds, by default", function* ({
    gates,
    nodeProcess,
    submitter,
    task
  }) {
    const doomed = yield* nodeProcess()
    const handle = yield* (yield* submitter()).submit(task("a"))
    yield* gates.started("a")
    yield* nodeProcess({ kind: "threads" })
    const killedAt = performance.now()
    yield* Effect.andThen(doomed.signal("SIGKILL"), gates.started("a#2"))
    expect(performance.now() - killedAt).toBeLessThan(20_000)
    expect(yield* Effect.andThen(gates.openAll, handle.join)).toBe("a#2")
  })

  test("gives a killed node's task its turn again, ahead of a backlog", function* ({ gates, nodeProcess, ...world }) {
    const [doomed, queue] = [yield* nodeProcess({ lockDuration: 1000, coreSize: 1 }), yield* world.bareQueue]
    const executor = yield* world.submitter({ coreSize: 4, isBroken: true })
    const handles = yield* world.submitAll(executor, ["first", "busy", "later", "last"])
    yield* Effect.andThen(gates.started("first"), doomed.signal("SIGKILL"))
    yield* world.node({ lockDuration: 1000, pool: { coreSize: 1 } })
    yield* Effect.all([gates.started("busy"), world.untilWaiting(queue, 3), gates.openAll, outcomes(handles)])
    expect(gates.starts).toEqual(["first", "busy", "first#2", "later", "last"])
  })

  test("counts a hand-off's dead workers and dead nodes together", function* ({ gates, nodeProcess, ...world }) {
    const options = { lockDuration: 1000, maxAttempts: 2 }
    const [executor, queue] = [yield* world.submitter({ isBroken: true }), yield* world.bareQueue]
    yield* BullMQ.handOff(executor, world.task("a"), { id: "a" })
    yield* Effect.promise(() => queue.updateJobProgress("id.a", { unstarted: 0, deaths: 1 }))
    const doomed = yield* nodeProcess(options)
    yield* Effect.all([gates.started("a"), doomed.signal("SIGKILL"), world.node(options)])
    expect((yield* Effect.flip(BullMQ.result(executor, gate, "a"))).message).toContain("maxAttempts")
    expect(gates.starts).toEqual(["a"])
  })

  test("fails a task that keeps killing nodes after maxAttempts", function* ({ journal, nodeProcess, submitter }) {
    const handle = yield* (yield* submitter()).submit(doing("signal", "SIGKILL", "poison"))
    const options = { lockDuration: 1000, maxAttempts: 2 }
    yield* Effect.replicateEffect(
      Effect.flatMap(nodeProcess(options), ({ exited }) => exited),
      2
    )
    yield* nodeProcess(options)
    expect(yield* Effect.flip(handle.join)).toMatchObject({
      reason: { _tag: "WorkerDied" },
      message: expect.stringContaining("maxAttempts")
    })
    expect(journal().filter((line) => line === "poison")).toHaveLength(2)
  })

  test("loses no task when the store restarts", function* ({
    expected,
    gates,
    nodeProcess,
    submitAll,
    server,
    submitter
  }) {
    yield* nodeProcess()
    const executor = yield* submitter({ coreSize: 6, isBroken: true })
    const before = yield* submitAll(executor, ["a", "b", "c", "d"])
    yield* Effect.andThen(
      until(() => gates.starts.length === 2),
      Effect.promise(server.stop)
    )
    const during = yield* submitAll(executor, ["e", "f", "g"])
    yield* Effect.andThen(gates.openAll, Effect.promise(server.start))
    expected.servers = 1
    expect((yield* outcomes([...before, ...during])).map((id) => id[0]).join("")).toBe("abcdefg")
  })

  test("fails callers while the store is away, closes either side, and then heals", function* ({
    expected,
    gates,
    logged,
    nodeProcess,
    server,
    submitter,
    task
  }) {
    const lone = yield* nodeProcess({ shutdownTimeout: 0 })
    // The first connection must also be made within startTimeout.
    const [executor, closing] = [yield* submitter({}, { startTimeout: 5000 }), yield* submitter()]
    yield* closing.run(double(1))
    const running = yield* executor.submit(task("running"))
    yield* Effect.andThen(gates.started("running"), Effect.promise(server.stop))
    expect([yield* outcome(executor.run(double(1))), yield* outcome(running.join)]).toEqual([
      "WorkerStartFailed",
      "WorkerDied"
    ])
    yield* closing.close.pipe(
      Effect.andThen(lone.signal("SIGTERM")),
      Effect.andThen(lone.exited),
      Effect.andThen(Effect.promise(server.start))
    )
    expected.servers = 1
    yield* Effect.andThen(gates.openAll, nodeProcess({ coreSize: 3 }))
    yield* until(() => logged(/submitter .* has reconnected/).length > 0)
    expect(yield* executor.run(double(2))).toBe(4)
  })

  test("stops reconnecting when it is closed while the store is away", function* (world) {
    const proxy = yield* world.proxy()
    const node = yield* world.nodeProcess({ connection: proxy.url })
    const { accepted } = proxy
    proxy.newcomers = "cut"
    proxy.cut()
    yield* until(() => proxy.accepted > accepted + 1)
    // The process ends by itself only if no connection is open, and no timer is set for the next.
    yield* node.signal("SIGUSR2")
    expect(yield* within(20_000)(node.exited)).toEqual([0, null])
  })

  test("drains a node on shutdown, and hands back what outlasts its limit", function* ({
    gates,
    nodeProcess,
    submitAll,
    submitter
  }) {
    const leaving = yield* nodeProcess({ shutdownTimeout: 3000 })
    const executor = yield* submitter({ coreSize: 3, isBroken: true })
    const handles = yield* submitAll(executor, ["quick", "slow"])
    yield* gates
      .started("quick", "slow")
      .pipe(Effect.andThen(leaving.signal("SIGTERM")), Effect.andThen(gates.open("quick")))
    yield* leaving.exited.pipe(Effect.andThen(gates.openAll), Effect.andThen(nodeProcess()))
    expect([yield* outcomes(handles), gates.interrupts]).toEqual([["quick", "slow#2"], ["slow"]])
  })
})
