/**
 * Runs a cluster test inside the pool tests' harness, with a queue of its own on a store that its file shares.
 */
import { afterAll, beforeAll, describe, expect, it } from "@effect/vitest"
import { Context, Effect, Exit, Layer, Scope } from "effect"
import { TestClock } from "effect/testing"
import { spawn } from "node:child_process"
import { randomUUID } from "node:crypto"
import { once } from "node:events"
import { join } from "node:path"
import * as BullMQ from "../../../src/BullMQ.ts"
import { Executor } from "../../../src/index.ts"
import tasks, { act, double, echo } from "../../fixtures/tasks.ts"
import { doing, outcome, play, until } from "../../support/scenario.ts"
import { Proxy } from "./proxy.ts"
import { stores } from "./stores.ts"

export const liveSleep = (millis: number) => TestClock.withLive(Effect.sleep(millis))

export const untilAsync = (isTrue: () => Promise<unknown>) =>
  until(() =>
    Effect.andThen(
      liveSleep(20),
      Effect.promise(async () => Boolean(await isTrue()))
    )
  )

/** Waits for something that happens outside Effect, so many times over. */
export const awaitTimes = (count: number, next: () => Promise<unknown>) =>
  Effect.replicateEffect(Effect.promise(next), count)

/** Fails a wait that a fault would make many times longer. */
export const within = (millis: number) => (effect) =>
  Effect.raceFirst(effect, Effect.andThen(liveSleep(millis), Effect.die(new Error(`No end within ${millis} ms`))))

/** A server for one test. */
export const ownServer = (start) =>
  Effect.acquireRelease(
    Effect.promise(() => start()),
    (server) => Effect.promise(server.dispose)
  )

const clusterOf = (world, store, server) => {
  const shared = { queue: `test-${randomUUID()}`, connection: server.url }

  /** A node in this process. `options.pool` is for its executor, and `options.set` replaces the usual tasks. */
  const node = Effect.fnUntraced(function* ({ pool, set = tasks, ...options } = {}) {
    const workers = world.workers({}, set)
    const executor = yield* world.pool({ name: "node", coreSize: 2, workers, isBroken: set !== tasks, ...pool })
    const scope = yield* Scope.fork(yield* Effect.scope)
    const layer = Layer.provide(BullMQ.node(set, { ...shared, ...options }), Layer.succeed(Executor.Executor, executor))
    const { health } = Context.get(yield* Layer.buildWithScope(layer, scope), BullMQ.Node)
    const untilStatus = (wanted) => until(() => Effect.map(health, ({ status }) => status === wanted))
    return { executor, health, untilStatus, close: Scope.close(scope, Exit.void) }
  })

  const nodeProcess = Effect.fnUntraced(function* (options = {}) {
    const argument = JSON.stringify({ ...shared, journal: join(world.directory, "journal"), ...options })
    const child = spawn(process.execPath, [join(import.meta.dirname, "node.ts"), argument], {
      stdio: ["ignore", "pipe", "inherit"]
    })
    const ending = once(child, "exit")
    const exited = Effect.promise(() => ending)
    const signal = (name) => Effect.sync(() => child.kill(name))
    yield* Effect.addFinalizer(() => Effect.andThen(signal("SIGKILL"), exited))
    yield* Effect.promise(() => once(child.stdout, "data"))
    return { signal, exited }
  })

  const bareQueue = Effect.acquireRelease(
    Effect.sync(() =>
      new store.bull.Queue(shared.queue, { connection: store.bareConnection(server) }).on("error", () => {})
    ),
    (queue) => Effect.promise(() => queue.close())
  )

  return {
    ...world,
    store,
    server,
    shared,
    node,
    nodeProcess,
    bareQueue,
    submitter: (options = {}, workerOptions = {}, set = tasks) =>
      world.pool({ coreSize: 2, ...options, workers: BullMQ.workers(set, { ...shared, ...workerOptions }) }),
    proxy: (target = server) =>
      Effect.acquireRelease(
        Effect.promise(() => Proxy.start(target)),
        (proxy) => Effect.promise(() => proxy.close())
      ),
    /** Nodes announce their tasks in the background. */
    untilAnnounced: (name) =>
      Effect.flatMap(bareQueue, (queue) =>
        untilAsync(async () =>
          Object.keys(await queue.getBackend().getQueueMeta()).some((field) => field.includes(name))
        )
      ),
    contents: () => store.contents(server, shared.queue),
    untilWaiting: (queue, count) => untilAsync(async () => (await queue.count()) === count),
    untilCompleted: (queue, id) => untilAsync(async () => (await queue.getJobState(id)) === "completed"),
    logged: (pattern: RegExp) => world.logs.filter(({ text }) => pattern.test(text))
  }
}

/** A node and a submitter with these options do one of everything, and neither has anything to complain of. */
export const exercise = Effect.fnUntraced(function* ({ gates, logged, node, submitter, task }, options) {
  const { close, health } = yield* node(options)
  const executor = yield* submitter({ coreSize: 16, isBroken: true }, { ...options, cancelGrace: "1 minute" })
  const numbers = [...Array(40).keys()]
  const doubled = yield* Effect.forEach(numbers, (n) => executor.run(double(n), { priority: n % 3 }), {
    concurrency: 40
  })
  expect(doubled).toEqual(numbers.map((n) => 2 * n))
  expect(yield* executor.run(echo("x".repeat(50_000)))).toHaveLength(50_000)
  const cancelled = yield* executor.submit(task("cancelled"))
  yield* Effect.all([gates.started("cancelled"), cancelled.cancel, BullMQ.handOff(executor, double(1))])
  expect(gates.interrupts).toEqual(["cancelled"])
  yield* BullMQ.handOff(executor, doing("fail"), { id: "a" })
  expect([yield* outcome(BullMQ.result(executor, act, "a")), (yield* health).status]).toEqual(["Unreadable", "ready"])
  yield* Effect.andThen(executor.close, close)
  expect(logged(/has trouble|refused:/)).toEqual([])
})

const testOn = (store, server: () => unknown) => {
  const define = (options) => (name, body) => {
    const played = () => play("fibers", (world) => body(clusterOf(world, store, server())))
    it.live(name, () => Effect.provide(played(), TestClock.layer({ warningDelay: "1 hour" })), options)
  }
  // A test may make its whole store refuse, so it has the store to itself. Those that mostly wait can share it.
  return Object.assign(define({ concurrent: false }), { concurrent: define({ concurrent: true }) })
}

/** Starts a server of each of these stores for all of a file's tests. Call it at the top level. */
export const shareStores = (chosen = stores) => {
  const servers = new Map()
  const installed = chosen.filter(({ isInstalled }) => isInstalled)
  if (installed.length < chosen.length)
    console.warn("Skipping the cluster tests on Redis: redis-server is not on the path")
  beforeAll(() => Promise.all(installed.map(async (store) => servers.set(store, await store.start()))))
  afterAll(() => Promise.all([...servers.values()].map((server) => server.dispose())))
  const onEach = (options) => (define) => {
    for (const store of chosen) {
      const test = testOn(store, () => servers.get(store))
      describe.skipIf(!store.isInstalled)(`on ${store.name}`, options, () => define(test, store))
    }
  }
  return {
    /** Defines tests that run on both stores at once, since most of their time is spent waiting. */
    sideBySide: onEach({ concurrent: true }),
    /** For tests that start a thread or a process, which the harness would count as left over by the other store's. */
    inTurn: onEach({ concurrent: false })
  }
}
