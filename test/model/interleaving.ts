/**
 * Random scripts with no rest between steps, so that features meet in the middle of each other's work. Races leave
 * no one right answer, as `exact.test.ts` has: each task must end in a way that its own policy and options allow.
 */
import { expect } from "@effect/vitest"
import { Effect, Exit, Fiber, Queue, Random, Scheduler, Stream } from "effect"
import { TestClock } from "effect/testing"
import { RejectionPolicy, WorkQueue } from "../../src/index.ts"
import { double } from "../fixtures/tasks.ts"
import { expectWorkersForQueue, forkNow, summary } from "../support/scenario.ts"

const { abort, callerRuns, discard, discardOldest, fail, fallback, forward, grow, make, wait } = RejectionPolicy
const orElse = (first, next) => Effect.catchTag(first, "RejectedError", () => next)

/** Each policy, and how it may end a task that it does not run. `evicts` may end other tasks too. */
const policiesFor = (other) => [
  [abort, "Saturated"],
  [callerRuns],
  [discard, "Discarded"],
  [discardOldest, "evicts"],
  [wait()],
  [wait({ timeout: 30 }), "Saturated"],
  [grow({ limit: 4 }), "Saturated"],
  [forward(other), "Saturated"],
  [fail(() => ({ _tag: "Busy" })), "Busy"],
  [fallback(() => Effect.succeed("fallback")), "fallback"],
  [make((rejection) => Effect.andThen(Effect.yieldNow, rejection.discardOldest)), "evicts"],
  [make((rejection) => orElse(rejection.wait({ timeout: 10 }), rejection.callerRuns))],
  [make((rejection) => orElse(rejection.forward(other), rejection.wait()))],
  [make((rejection) => Effect.raceFirst(rejection.wait(), Effect.delay(rejection.forward(other), 10))), "Saturated"]
]
/** When it is full, it may evict from its longest group under a policy that evicts nothing. */
const fairQueue = WorkQueue.fair({ capacity: 3 })
const queues = [
  WorkQueue.bounded(2),
  WorkQueue.sliding(3),
  WorkQueue.handoff(),
  WorkQueue.unbounded(),
  ...["priority", "deque", "lifo"].map((kind) => WorkQueue[kind]({ capacity: 3 })),
  fairQueue
]

const upTo = (most) => Random.nextIntBetween(0, most)
const sometimes = (value) => Effect.map(upTo(4), (roll) => (roll === 0 ? value : undefined))

/** A caller that was interrupted may have left its task behind. */
const hasEnded = ({ caller }) => {
  const exit = caller.pollUnsafe()
  return exit !== undefined && !Exit.hasInterrupts(exit)
}

const script = Effect.fnUntraced(function* ({ gates, kind, pool, task }) {
  const model = { tasks: [], isShutDown: false, isHalted: false, largestMax: 4, capacity: 0, mayEvict: false }
  const policy = Random.choice(policiesFor(yield* pool({ name: "other", queue: WorkQueue.dropping(1) })))
  const queue = yield* Random.choice(queues)
  const concurrency = 1 + (yield* upTo(1))
  const hook = yield* sometimes(() => Effect.yieldNow)
  const executor = yield* pool(
    {
      coreSize: yield* upTo(2),
      maxSize: 3,
      keepAlive: 50,
      growth: yield* Random.choice(["whenFull", "whenFull", "eager", "adaptive"]),
      queue,
      hooks: { beforeExecute: hook, afterExecute: hook }
    },
    { cancelGrace: "1 minute", concurrency }
  )
  model.capacity = (yield* executor.stats).queueCapacity
  const runningKeys = new Set()
  const violations = []

  const submit = Effect.gen(function* () {
    const [onRejected, refusal] = yield* policy
    model.mayEvict ||= refusal === "evicts" || queue === fairQueue
    const options = {
      onRejected,
      priority: yield* upTo(2),
      front: yield* Random.nextBoolean,
      group: yield* upTo(2),
      key: yield* sometimes(yield* upTo(1)),
      delay: yield* sometimes(20),
      timeout: yield* sometimes(40),
      maxWait: yield* sometimes(30)
    }
    const entry = {
      id: String(model.tasks.length),
      options,
      refusal,
      isCancelled: false,
      handle: undefined,
      wasLate: false
    }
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
      allowCoreTimeout: yield* Random.nextBoolean
    })
  })
  const feed = yield* Queue.unbounded()
  const consumer = yield* forkNow(Effect.exit(executor.consume(feed, task)))
  const fed = []
  const others = []
  const alongside = (effect, check) =>
    Effect.map(forkNow(Effect.exit(effect)), (fiber) => others.push(Effect.map(Fiber.join(fiber), check)))
  /** What a task that nobody cancels and that has no deadline may end with. */
  const expectPlain = (...results) => {
    const allowed = [2, model.isShutDown && "ShutDown", model.isHalted && "Cancelled", model.mayEvict && "Discarded"]
    violations.push(...results.filter((result) => !allowed.includes(result)))
  }
  const features = [
    Effect.suspend(() => {
      fed.push(`fed ${fed.length}`)
      return Effect.andThen(gates.open(fed.at(-1)), Queue.offer(feed, fed.at(-1)))
    }),
    alongside(executor.broadcast(double(1)), (exit) => expectPlain(...(exit.value ?? [exit]).map(summary))),
    alongside(Stream.runCollect(executor.mapExit(Stream.make(1, 1), double)), ({ value }) =>
      expectPlain(...value.map(({ exit }) => summary(exit)))
    ),
    Effect.suspend(() => ((model.mayEvict = true), executor.drainQueue)),
    stop(({ handle }) => handle?.withdraw ?? Effect.void),
    ...(kind === "fibers" ? [alongside(executor.recycle, (exit) => expect(summary(exit)).toBeUndefined())] : [])
  ]
  const steps = [
    ...Array(2).fill(Effect.flatten(Random.choice(features))),
    ...Array(10).fill(submit),
    ...Array(4).fill(withTask(({ id }) => gates.open(id))),
    ...Array(3).fill(kind === "fibers" ? Effect.yieldNow : TestClock.withLive(Effect.sleep(10))),
    stop(({ handle }) => handle?.cancel ?? Effect.void),
    stop(({ caller }) => Fiber.interrupt(caller)),
    configure,
    executor.pause,
    executor.resume,
    executor.resume,
    executor.prestartCore,
    TestClock.adjust(15),
    TestClock.adjust(60)
  ]

  const length = kind === "fibers" ? 80 : 400
  const [shutdownAt, haltAt] = [length / 2 + (yield* upTo(length)), length / 2 + (yield* upTo(2 * length))]
  for (let step = 0; step < length; step++) {
    if (step === shutdownAt) {
      yield* executor.shutdown
      model.isShutDown = true
    }
    if (step === haltAt) {
      yield* executor.shutdownNow
      model.isShutDown = model.isHalted = true
    }
    yield* yield* Random.choice(steps)
    const stats = yield* executor.stats
    // A task that waits for a key which its caller or another pool holds needs no worker.
    if (model.tasks.every((entry) => entry.options.key === undefined || hasEnded(entry))) expectWorkersForQueue(stats)
    expect(stats.poolSize).toBeLessThanOrEqual(model.largestMax)
    // A pause hands the first tasks of booting workers back to the queue.
    expect(stats.queued).toBeLessThanOrEqual(model.capacity + model.largestMax * concurrency)
  }

  yield* Effect.andThen(gates.openAll, executor.resume)
  yield* Effect.replicateEffect(Effect.andThen(Effect.replicateEffect(Effect.yieldNow, 50), TestClock.adjust(20)), 2)
  for (const { caller, handle, id, isCancelled, options, refusal, wasLate } of model.tasks) {
    const exit = yield* Fiber.await(caller)
    const result = summary(handle === undefined ? exit : yield* handle.await)
    const hasStarted = gates.starts.includes(id)
    const allowed = {
      [id]: hasStarted && !wasLate,
      interrupted: isCancelled,
      Cancelled: isCancelled || model.isHalted,
      TimedOut: options.timeout !== undefined,
      [refusal]: !hasStarted && !wasLate,
      Discarded: !hasStarted && !wasLate && (model.mayEvict || refusal === "Discarded"),
      Expired: !hasStarted && options.maxWait !== undefined,
      ShutDown: !hasStarted && model.isShutDown
    }
    if (!allowed[result])
      violations.push(`task ${id} ${JSON.stringify(options)} ended with ${result}; started: ${hasStarted}`)
  }
  yield* Effect.all(others)
  yield* Effect.andThen(Queue.end(feed), Fiber.join(consumer))
  const left = yield* Queue.clear(feed)
  const lost = fed.filter((id) => !gates.starts.includes(id) && !left.includes(id))
  expect([violations, model.isHalted || model.mayEvict ? [] : lost]).toEqual([[], []])
})

export const seeds = Number(process.env.SEEDS ?? 200)

export const interleave = (seed) =>
  function* (world) {
    yield* script(world).pipe(
      Random.withSeed(seed),
      Effect.provideService(Scheduler.MaxOpsBeforeYield, [2048, 2048, 16, 5][seed % 4])
    )
  }
