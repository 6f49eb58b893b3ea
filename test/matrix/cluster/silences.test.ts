import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { double, echo } from "../../fixtures/tasks.ts"
import { holdFor } from "../../support/waiting.ts"
import { shareStores, within } from "../../cluster/support/world.ts"
import { until } from "../../support/scenario.ts"

/** Both notice a silence after two seconds, the least that they wait. */
const [quickNode, quickSubmitter] = [{ lockDuration: 6000, maxAttempts: 1 }, { startTimeout: 6000 }]

shareStores().inTurn((test, store) => {
  test("replaces silent connections on both sides, and says so", function* ({
    gates,
    logged,
    node,
    submitter,
    task,
    ...world
  }) {
    const proxy = yield* world.proxy()
    yield* node({ connection: proxy.url, ...quickNode })
    const executor = yield* submitter({}, { connection: proxy.url, startTimeout: 12_000 })
    const running = yield* executor.submit(task("running"))
    yield* gates.started("running")
    proxy.silence()
    yield* gates.openAll
    expect([yield* executor.run(double(1)), yield* running.join]).toEqual([2, "running"])
    for (const side of ["node", "submitter"]) {
      expect(logged(new RegExp(`${side} .* has trouble .* went silent`))).toHaveLength(1)
      expect(logged(new RegExp(`${side} .* has reconnected`))).toHaveLength(1)
    }
  })

  test("notices one silent connection among busy ones, and one that is silent from its start", function* (world) {
    const proxy = yield* world.proxy()
    yield* world.node({ connection: proxy.url, ...quickNode, maxAttempts: 3 })
    const executor = yield* world.submitter()
    for (const silent of [0, 1]) {
      proxy.cut()
      yield* executor.run(double(1))
      const before = world.logged(/went silent/).length
      proxy.silence((index) => index === silent)
      yield* until(() => Effect.map(executor.run(double(1)), () => world.logged(/went silent/).length > before))
    }
    proxy.newcomers = "silence"
    const { accepted } = proxy
    proxy.cut()
    yield* until(() => proxy.accepted > accepted)
    proxy.newcomers = "pass"
    expect(yield* executor.run(double(2))).toBe(4)
  })

  test("tells callers of a store that stays silent, and closes without waiting for it", function* (world) {
    const proxy = yield* world.proxy()
    const leaving = yield* world.nodeProcess({ connection: proxy.url, lockDuration: "1 minute" })
    const [executor, idle] = yield* Effect.forEach([quickSubmitter, {}], (options) =>
      world.submitter({}, { connection: proxy.url, ...options })
    )
    yield* Effect.all([executor.run(double(1)), idle.run(double(1))])
    proxy.newcomers = "silence"
    proxy.silence()
    // Neither has noticed yet. The node's process ends only if nothing is left to hold it.
    yield* within(8000)(Effect.all([idle.close, leaving.signal("SIGUSR2"), leaving.exited]))
    expect(yield* within(12_000)(Effect.flip(executor.run(double(1))))).toMatchObject({
      reason: { _tag: "WorkerStartFailed" },
      message: expect.stringMatching(/127.0.0.1:\d+ has been out of reach.*went silent/)
    })
    yield* within(3000)(executor.close)
  })

  test("gets through a command that takes longer than the limit on silence", function* (world) {
    const proxy = yield* world.proxy()
    yield* world.node({
      connection: proxy.url,
      ...quickNode,
      lockDuration: 7000,
      maxAttempts: 3,
      pool: { coreSize: 1 }
    })
    proxy.thinkingTime = (request) => (store.isCompletion(request) ? 3500 : 0)
    const executor = yield* world.submitter({ isBroken: true })
    // The node has one place, which the first job keeps until the node has heard that its result is stored.
    yield* executor.run(double(1))
    yield* until(() => world.logged(/went silent/).length > 0)
    expect(yield* within(60_000)(Effect.replicateEffect(executor.run(double(2)), 2))).toEqual([4, 4])
    proxy.thinkingTime = () => 0
  })

  test("takes neither a slow download nor a blocked event loop for silence", function* ({ logged, ...world }) {
    const proxy = yield* world.proxy()
    yield* world.node({ connection: proxy.url, ...quickNode, lockDuration: 9000 })
    const executor = yield* world.submitter()
    yield* executor.run(double(1))
    holdFor(3500)
    proxy.downloadRate = 400_000
    const text = "x".repeat(1_200_000)
    expect([(yield* executor.run(echo(text))) === text, logged(/has trouble/)]).toEqual([true, []])
  })
})
