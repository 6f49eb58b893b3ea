/**
 * Random scripts against a model, with no rest between steps. The model knows nothing of the pool's
 * insides: only what was asked, what the task bodies saw, and which outcomes that allows.
 */
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Random, Scheduler } from "effect"
import { TestClock } from "effect/testing"
import { RejectionPolicy, WorkQueue } from "../../src/index.ts"
import { expectWorkersForQueue, fibers, forkNow, remote, scenario, summary } from "../support/scenario.ts"

const { abort, callerRuns, discard, discardOldest, fallback, make, wait } = RejectionPolicy
const policies = [
  abort,
  callerRuns,
  discard,
  discardOldest,
  wait(),
  wait({ timeout: 30 }),
  fallback(() => Effect.succeed("fallback")),
  make((rejection) => Effect.andThen(Effect.yieldNow, rejection.discardOldest))
]
const queues = [
  WorkQueue.bounded(2),
  WorkQueue.sliding(3),
  WorkQueue.handoff(),
  WorkQueue.unbounded(),
  ...["priority", "deque", "lifo", "fair"].map((kind) => WorkQueue[kind]({ capacity: 3 }))
]

const upTo = (most) => Random.nextIntBetween(0, most)
const sometimes = (value) => Effect.map(upTo(4), (roll) => (roll === 0 ? value : undefined))

const script = Effect.fnUntraced(function* ({ gates, kind, pool, task }) {
  const model = { tasks: [], isShutDown: false, isHalted: false, largestMax: 3, capacity: 0, policies: new Set() }
  const policy = Effect.tap(Random.choice(policies), (chosen) => Effect.sync(() => model.policies.add(chosen.name)))
  const hook = yield* sometimes(() => Effect.yieldNow)
  const executor = yield* pool(
    {
      coreSize: yield* upTo(2),
      maxSize: 3,
      keepAlive: 50,
      queue: yield* Random.choice(queues),
      onRejected: yield* policy,
      hooks: { beforeExecute: hook, afterExecute: hook }
    },
    { cancelGrace: "1 minute" }
  )
  model.capacity = (yield* executor.stats).queueCapacity
  const runningKeys = new Set()
  const violations = []

  const submit = Effect.gen(function* () {
    const options = {
      ...{
        priority: yield* upTo(2),
        front: yield* Random.nextBoolean,
        group: yield* upTo(2),
        key: yield* sometimes(yield* upTo(1))
      },
      ...{ delay: yield* sometimes(20), timeout: yield* sometimes(40), maxWait: yield* sometimes(30) }
    }
    const entry = { id: String(model.tasks.length), options, isCancelled: false, handle: undefined, wasLate: false }
    const { key } = options
    const watched = Effect.acquireUseRelease(
      Effect.sync(
        () =>
          key !== undefined &&
          (runningKeys.has(key) ? violations.push(`key ${key} ran twice at once`) : runningKeys.add(key))
      ),
      () => Effect.as(gates.enter(entry.id), entry.id),
      () => Effect.sync(() => runningKeys.delete(key))
    )
    const work = kind === "fibers" ? watched : task(entry.id)
    if (yield* Random.nextBoolean) yield* gates.open(entry.id)
    entry.wasLate = model.isShutDown
    const viaHandle = Effect.flatMap(executor.submit(work, options), (handle) => (entry.handle = handle).join)
    entry.caller = yield* forkNow((yield* Random.nextBoolean) ? executor.run(work, options) : viaHandle)
    model.tasks.push(entry)
  })
  const withTask = (use) =>
    Effect.suspend(() =>
      model.tasks.length === 0 ? Effect.void : Effect.flatMap(Random.choice(model.tasks.slice(-6)), use)
    )
  const stop = (how) => withTask((entry) => Effect.suspend(() => ((entry.isCancelled = true), forkNow(how(entry)))))
  const configure = Effect.gen(function* () {
    const coreSize = yield* upTo(3)
    const maxSize = Math.max(1, coreSize + (yield* upTo(1)))
    const queueCapacity = model.capacity === 0 ? undefined : 1 + (yield* upTo(3))
    model.largestMax = Math.max(model.largestMax, maxSize)
    model.capacity = Math.max(model.capacity, queueCapacity ?? 0)
    yield* executor.configure({
      coreSize,
      maxSize,
      queueCapacity,
      allowCoreTimeout: yield* Random.nextBoolean,
      onRejected: yield* policy
    })
  })
  const steps = [
    ...Array(10).fill(submit),
    ...Array(4).fill(withTask(({ id }) => gates.open(id))),
    ...Array(3).fill(kind === "fibers" ? Effect.yieldNow : TestClock.withLive(Effect.sleep(10))),
    stop(({ handle }) => handle?.cancel ?? Effect.void),
    stop(({ caller }) => Fiber.interrupt(caller)),
    ...[
      configure,
      executor.pause,
      executor.resume,
      executor.resume,
      executor.prestartCore,
      TestClock.adjust(15),
      TestClock.adjust(60)
    ]
  ]

  const length = kind === "fibers" ? 80 : 400
  const [shutdownAt, haltAt] = [length / 2 + (yield* upTo(length)), length / 2 + (yield* upTo(2 * length))]
  for (let step = 0; step < length; step++) {
    if (step === shutdownAt)
      yield* Effect.andThen(
        executor.shutdown,
        Effect.sync(() => (model.isShutDown = true))
      )
    if (step === haltAt)
      yield* Effect.andThen(
        executor.shutdownNow,
        Effect.sync(() => (model.isShutDown = model.isHalted = true))
      )
    yield* yield* Random.choice(steps)
    const stats = yield* executor.stats
    // A task that waits for a key which its caller holds needs no worker.
    if (!model.policies.has("callerRuns")) expectWorkersForQueue(stats)
    expect(stats.poolSize).toBeLessThanOrEqual(model.largestMax)
    // A pause hands the first tasks of booting workers back to the queue.
    expect(stats.queued).toBeLessThanOrEqual(model.capacity + model.largestMax)
  }

  yield* Effect.andThen(gates.openAll, executor.resume)
  yield* Effect.replicateEffect(Effect.andThen(Effect.replicateEffect(Effect.yieldNow, 50), TestClock.adjust(20)), 2)
  for (const { caller, handle, id, isCancelled, options, wasLate } of model.tasks) {
    const exit = yield* Fiber.await(caller)
    const result = summary(handle === undefined ? exit : yield* handle.await)
    const hasStarted = gates.starts.includes(id)
    const allowed = {
      [id]: hasStarted && !wasLate,
      interrupted: isCancelled,
      Cancelled: isCancelled || model.isHalted,
      TimedOut: options.timeout !== undefined,
      fallback: !hasStarted && !wasLate && model.policies.has("fallback"),
      Saturated: !hasStarted && !wasLate,
      Discarded: !hasStarted && !wasLate,
      Expired: !hasStarted && options.maxWait !== undefined,
      ShutDown: !hasStarted && model.isShutDown
    }
    if (!allowed[result])
      violations.push(`task ${id} ${JSON.stringify(options)} ended with ${result}; started: ${hasStarted}`)
  }
  expect(violations).toEqual([])
})

describe("any interleaving keeps the invariants", () => {
  const play = (seed) =>
    function* (world) {
      yield* script(world).pipe(
        Random.withSeed(seed),
        Effect.provideService(Scheduler.MaxOpsBeforeYield, [2048, 2048, 16, 5][seed % 4])
      )
    }
  for (let seed = 0; seed < Number(process.env.SEEDS ?? 200); seed++) scenario(`seed ${seed}`, fibers, play(seed))
  for (let seed = 0; seed < Number(process.env.SEEDS ?? 200) / 50; seed++) scenario(`seed ${seed}`, remote, play(seed))
})
