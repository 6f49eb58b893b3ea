// The program behind scaling.test.ts. It prints, for each load, the steps at one size over those at a tenth of it.
import { Session } from "node:inspector/promises"

const session = new Session()
session.connect()
await session.post("Profiler.enable")
await session.post("Profiler.startPreciseCoverage", { callCount: true, detailed: true })

const [Effect, Fiber, Latch, Layer] = await Promise.all(
  ["Effect", "Fiber", "Latch", "Layer"].map((name) => import(`effect/${name}`))
)
const { Executor, RejectionPolicy, TaskSet, Workers, WorkQueue } = await import("../../src/index.ts")

// Coverage sees only our own loops, so these are charged for the elements that they may pass over.
let walked = 0
const charge = (prototype, names, size) => {
  for (const name of names) {
    const original = prototype[name]
    prototype[name] = function (...args) {
      walked += size(this)
      return original.apply(this, args)
    }
  }
}
charge(Array.prototype, ["indexOf", "lastIndexOf", "includes", "splice", "sort", "copyWithin"], ({ length }) => length)
charge(Map.prototype, ["values", "keys"], ({ size }) => size)

const times = (n, toEffect) =>
  Effect.forEach(Array.from({ length: n }), (_, i) => toEffect(i), { concurrency: "unbounded", discard: true })

const callers = (options, toOptions) => (n) =>
  Effect.flatMap(Executor.make({ coreSize: 2, queue: WorkQueue.bounded(8), ...options }), (executor) =>
    times(n, (i) => Effect.ignore(executor.run(Effect.yieldNow, toOptions(i))))
  )

/** A worker for each task, all booting at once. */
const crowd = (use) =>
  Effect.fnUntraced(function* (n) {
    const [booted, gate] = [Latch.makeUnsafe(), Latch.makeUnsafe()]
    const set = TaskSet.make(import.meta.url, [], { layer: Layer.effectDiscard(booted.await) })
    const executor = yield* Executor.make({ ...Executor.cached(), shed: "codel", workers: Workers.fibers(set) })
    yield* executor.configure({ coreSize: n / 2 })
    yield* executor.prestartAll
    yield* times(n, () => executor.execute(gate.await))
    const during = yield* Effect.forkChild(use(executor, n), { startImmediately: true })
    yield* booted.open.pipe(Effect.andThen(gate.open), Effect.andThen(Fiber.join(during)))
  })

const loads = {
  "waiting for room": callers({}, () => ({})),
  "waiting for room behind one key": callers({}, () => ({ key: 0 })),
  "waiting for room behind many keys": callers({ coreSize: 64 }, (i) => ({ key: i % 7 })),
  "waiting to run in the caller": callers({ onRejected: RejectionPolicy.callerRuns }, () => ({ key: 0 })),
  "in a fair queue": callers({ queue: WorkQueue.fair() }, (i) => ({ group: i >> 2, key: i >> 3, timeout: 1e6 })),
  "waiting until it is idle": crowd((executor, n) => times(n, () => executor.awaitIdle)),
  "being recycled": crowd((executor) => executor.recycle),
  "being broadcast to": crowd((executor) => executor.broadcast(Effect.void)),
  "being cut down": crowd((executor) => executor.configure({ coreSize: 1, maxSize: 1 })),
  "each waiting for a task": (n) =>
    Effect.flatMap(Executor.make({ coreSize: n + 1, queue: WorkQueue.unbounded() }), (executor) =>
      times(n, () => executor.run(executor.run(Effect.void, { key: 0 })))
    )
}

const stepsOf = async (load) => {
  walked = 0
  await Effect.runPromise(Effect.scoped(load))
  const steps = walked
  const { result } = await session.post("Profiler.takePreciseCoverage")
  const ours = result.filter(({ url }) => url.includes("/src/internal/") && !url.includes("node_modules"))
  return ours
    .flatMap(({ functions }) => functions.flatMap(({ ranges }) => ranges))
    .reduce((sum, { count }) => sum + count, steps)
}

await stepsOf(Effect.void)
const ratios = {}
for (const [name, load] of Object.entries(loads))
  ratios[name] = (await stepsOf(load(3000))) / (await stepsOf(load(300)))
console.log(JSON.stringify(ratios))
