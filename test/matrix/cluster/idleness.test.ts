import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { command, postgres, sql } from "../../cluster/support/stores.ts"
import { awaitTimes, ownServer, shareStores, within } from "../../cluster/support/world.ts"
import { double } from "../../fixtures/tasks.ts"

/** In one request, what starts each Redis command, or what ends each of PostgreSQL's statements or is all of one. */
const commandStart = /\*\d+\r\n\$/g
// oxlint-disable-next-line no-control-regex
const statementEnd = /S\0\0\0\x04|^Q/g

const { inTurn, sideBySide } = shareStores()

sideBySide((test, store) => {
  test("asks the store about as little as a bare BullMQ worker while it is idle", function* (world) {
    const [ours, bare] = yield* Effect.replicateEffect(world.proxy(), 2)
    yield* world.node({ connection: ours.url })
    yield* (yield* world.submitter()).run(double(1))
    yield* Effect.acquireRelease(
      Effect.sync(() => new store.bull.Worker("bare", async () => {}, { connection: store.bareConnection(bare) })),
      (worker) => Effect.promise(() => worker.close(true))
    )
    // The bare worker is the clock: it looks for a job every five seconds. By its second look both have started.
    yield* awaitTimes(2, () => bare.nextRequest(store.isIdleRound))
    const counts = { ours: 0, bare: 0 }
    const count = (side, request) => {
      counts[side] += request.toString("latin1").match(store === postgres ? statementEnd : commandStart)?.length ?? 0
    }
    void ours.nextRequest((request) => (count("ours", request), false))
    yield* awaitTimes(6, () => bare.nextRequest((request) => (count("bare", request), store.isIdleRound(request))))
    expect(counts.bare).toBeGreaterThan(5)
    // Its locks are shorter, and it also listens for cancellations and announces its tasks.
    expect(counts.ours).toBeLessThan(counts.bare + 20)
    expect(yield* within(4000)((yield* world.submitter()).run(double(2)))).toBe(4)
    expect(world.logged(/has trouble/)).toEqual([])
  })
})

inTurn((test, store) => {
  test("keeps its connections on a store that closes idle ones, even while it is paused", function* (world) {
    const server = yield* ownServer(() => store.start())
    yield* Effect.promise(() =>
      store === postgres
        ? sql(server, "ALTER ROLE postgres SET idle_session_timeout = '3s'")
        : command(server, "CONFIG", "SET", "timeout", 3)
    )
    const node = yield* world.node({ connection: server.url, lockDuration: "1 minute" })
    const executor = yield* world.submitter({}, { connection: server.url })
    yield* Effect.all([
      executor.invokeAll([double(1), double(2)]),
      node.executor.pause,
      awaitTimes(3, () => store.outwaitIdleClient(server)),
      node.executor.resume
    ])
    expect([yield* executor.run(double(1)), world.logged(/has trouble/)]).toEqual([2, []])
  })
})
