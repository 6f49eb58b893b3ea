import { describe, expect } from "@effect/vitest"
import { Cause, Effect, Fiber, Scheduler, Stream } from "effect"
import { TestClock } from "effect/testing"
import { RejectionPolicy, WorkQueue } from "../../src/index.ts"
import { count, double, whoAmI } from "../fixtures/tasks.ts"
import { everywhere, fibers, forkNow, local, outcome, rest, scenario, summary } from "../support/scenario.ts"

/** A pool without a queue whose one worker is busy. `heard` is what `onUncaught` has been told. */
const full = Effect.fnUntraced(function* ({ gates, pool, task }, decide?, name = "executor") {
  const heard = []
  const executor = yield* pool({
    name,
    queue: WorkQueue.handoff(),
    onRejected: decide && RejectionPolicy.make(decide),
    hooks: { onUncaught: (cause) => Effect.sync(() => heard.push(Cause.squash(cause).reason._tag)) }
  })
  yield* Effect.andThen(executor.submit(task(name)), gates.started(name))
  return Object.assign(executor, { heard })
})

/** Starts `effect`, moves the clock on, and gives its outcome. */
const after = (millis, effect) =>
  Effect.flatMap(forkNow(outcome(effect)), (fiber) => Effect.andThen(TestClock.adjust(millis), Fiber.join(fiber)))

describe("an outcome that comes to nothing leaves the task to the next", () => {
  const ways = {
    "a wait that times out": (r) => Effect.catchTag(r.wait({ timeout: 20 }), "RejectedError", () => r.callerRuns),
    "a wait that is interrupted": (r) => Effect.timeoutOrElse(r.wait(), { duration: 20, orElse: () => r.callerRuns }),
    "a wait that loses a race": (r) => Effect.raceFirst(r.wait(), Effect.delay(r.callerRuns, 20)),
    "a fallback that is interrupted": (r) =>
      Effect.timeoutOrElse(r.fallback(Effect.never), { duration: 20, orElse: () => r.callerRuns }),
    "growth at its limit": (r) => Effect.catchTag(r.grow({ limit: 1 }), "RejectedError", () => r.callerRuns)
  }
  for (const [name, decide] of Object.entries(ways)) {
    scenario(`after ${name}`, name.includes("times out") ? everywhere : fibers, function* (world) {
      const executor = yield* full(world, decide)
      expect((yield* after(20, executor.run(whoAmI()))).name).toBe("caller")
      expect((yield* executor.stats).rejected).toBe(1)
    })
  }

  scenario("after another pool has refused it, also a stream", local, function* (world) {
    const other = yield* full(world, undefined, "other")
    const executor = yield* full(world, (r) => Effect.catchTag(r.forward(other), "RejectedError", () => r.callerRuns))
    expect((yield* executor.run(whoAmI())).name).toBe("caller")
    expect(yield* Stream.runCollect(executor.stream(count({ to: 40 })))).toHaveLength(40)
  })

  scenario("with its key free again, and its maxWait running", fibers, function* (world) {
    const other = yield* full(world, undefined, "other")
    const executor = yield* full(world, (r) => Effect.catchTag(r.forward(other), "RejectedError", () => r.wait()))
    const waiting = yield* forkNow(outcome(executor.run(double(1), { key: "k", maxWait: 50 })))
    expect(yield* executor.run(double(2), { key: "k", onRejected: RejectionPolicy.callerRuns })).toBe(4)
    expect(yield* Effect.andThen(TestClock.adjust(50), Fiber.join(waiting))).toBe("Expired")
  })

  scenario("and runs it once, wherever the forwarding is interrupted", fibers, function* (world) {
    const other = yield* world.pool()
    for (let turns = 0; turns < 24; turns++) {
      const impatience = Effect.replicateEffect(Effect.yieldNow, turns)
      const executor = yield* full(
        world,
        (r) => Effect.andThen(Effect.race(r.forward(other), impatience), r.callerRuns),
        `pool ${turns}`
      )
      let runs = 0
      const work = Effect.sync(() => ++runs)
      expect(yield* Effect.provideService(executor.run(work), Scheduler.MaxOpsBeforeYield, 4)).toBe(1)
      expect(yield* Effect.andThen(other.awaitIdle, work)).toBe(2)
    }
  })
})

describe("a policy loses no task silently", () => {
  scenario("when it swallows the failure of its last outcome", fibers, function* (world) {
    const executor = yield* full(world, (r) => Effect.ignore(r.wait({ timeout: 20 })))
    yield* Effect.andThen(after(20, executor.execute(double(1))), rest)
    expect(executor.heard).toEqual(["Discarded"])
  })

  scenario("when it swallows an expiry", fibers, function* (world) {
    const executor = yield* full(world, (r) => Effect.andThen(Effect.ignore(r.wait()), r.callerRuns))
    expect(yield* after(20, executor.execute(double(1), { maxWait: 20 }))).toBe("Expired")
  })

  scenario("when it forks its wait and returns", fibers, function* (world) {
    const executor = yield* full(world, (r) => Effect.forkDetach(r.wait({ timeout: 20 }), { startImmediately: true }))
    yield* executor.execute(double(1)).pipe(Effect.andThen(TestClock.adjust(20)), Effect.andThen(rest))
    const handle = yield* executor.submit(double(2))
    expect([yield* Effect.andThen(world.gates.openAll, handle.join), executor.heard]).toEqual([4, ["Discarded"]])
  })

  scenario("when it interrupts the task in the caller, which then does not start again", fibers, function* (world) {
    const executor = yield* full(world, (r) =>
      Effect.timeoutOrElse(r.callerRuns, { duration: 20, orElse: () => r.wait() })
    )
    expect(yield* after(20, executor.run(world.task(1)))).toBe("Cancelled")
  })
})

describe("work outside a worker", () => {
  const elsewhere = {
    "its caller": () => RejectionPolicy.callerRuns,
    "a fallback": () => RejectionPolicy.fallback(({ work }) => work),
    "another pool": (other) => RejectionPolicy.forward(other),
    "a submission of the policy's own": (other) => RejectionPolicy.make(({ work }) => other.submit(work))
  }
  for (const [place, makePolicy] of Object.entries(elsewhere)) {
    const setUp = Effect.fnUntraced(function* (world) {
      const other = yield* world.pool({ coreSize: 4, name: "other" })
      return { executor: yield* full(world), onRejected: makePolicy(other), work: world.gates.enter }
    })

    scenario(`in ${place} obeys timeout, and that of invokeAll and invokeAny`, fibers, function* (world) {
      const { executor, onRejected } = yield* setUp(world)
      let stopped = 0
      const endless = Effect.onInterrupt(Effect.never, () => Effect.sync(() => stopped++))
      const within = (effect) =>
        Effect.flatMap(forkNow(outcome(effect)), (fiber) =>
          rest.pipe(Effect.andThen(TestClock.adjust(50)), Effect.andThen(Fiber.join(fiber)))
        )
      const options = { onRejected, timeout: 50 }
      expect(yield* within(executor.run(endless, options))).toBe("TimedOut")
      expect((yield* within(executor.invokeAll([endless], options))).map(summary)).toEqual(["TimedOut"])
      expect([yield* within(executor.invokeAny([endless], options)), stopped]).toEqual(["TimedOut", 3])
    })

    scenario(`in ${place} holds its key`, fibers, function* (world) {
      const { executor, onRejected, work } = yield* setUp(world)
      const first = yield* forkNow(executor.run(work("first"), { onRejected, key: "k" }))
      yield* world.gates.started("first").pipe(Effect.andThen(world.gates.open("executor")), Effect.andThen(rest))
      const second = yield* forkNow(executor.run(work("second"), { key: "k", onRejected: RejectionPolicy.wait() }))
      yield* rest
      expect(world.gates.starts).toEqual(["executor", "first"])
      yield* Effect.andThen(world.gates.openAll, Fiber.joinAll([first, second]))
    })

    scenario(`in ${place} may drain as the scope closes, and is stopped at shutdownTimeout`, fibers, function* (world) {
      const { executor, onRejected, work } = yield* setUp(world)
      const [brief, endless] = yield* Effect.forEach(["brief", "endless"], (id) =>
        forkNow(outcome(executor.run(Effect.as(work(id), id), { onRejected, timeout: "1 hour" })))
      )
      yield* world.gates.started("brief", "endless")
      const closing = yield* forkNow(executor.close)
      yield* world.gates.open("executor", "brief").pipe(Effect.andThen(rest), Effect.andThen(TestClock.adjust(29_999)))
      expect([yield* Fiber.join(brief), closing.pollUnsafe()]).toEqual(["brief", undefined])
      yield* Effect.andThen(TestClock.adjust(1), Fiber.join(closing))
      expect(yield* Fiber.join(endless)).toBe("Cancelled")
    })

    if (place === "its caller") continue
    scenario(`in ${place}, as a periodic run, ends with shutdownNow`, fibers, function* (world) {
      const { executor, onRejected, work } = yield* setUp(world)
      const job = yield* executor.scheduleAtFixedRate(work("run"), 10, { onRejected })
      yield* world.gates
        .started("run")
        .pipe(Effect.andThen(TestClock.adjust(100)), Effect.andThen(executor.shutdownNow))
      yield* executor.awaitTermination
      expect([yield* outcome(job.join), world.gates.starts]).toEqual(["Cancelled", ["executor", "run"]])
    })
  }

  scenario("in its caller's own fiber ends with that fiber at shutdownTimeout", fibers, function* (world) {
    const executor = yield* full(world, (r) => r.callerRuns)
    const caller = yield* forkNow(executor.run(world.task("endless")))
    yield* Effect.andThen(world.gates.started("endless"), after(30_000, executor.close))
    expect(summary(yield* Fiber.await(caller))).toBe("interrupted")
  })

  scenario("is not started by a policy that outlasts maxWait", fibers, function* (world) {
    const executor = yield* full(world, (r) => Effect.delay(r.callerRuns, "1 hour"))
    expect([yield* after(50, executor.run(world.task(1), { maxWait: 50 })), world.gates.starts]).toEqual([
      "Expired",
      ["executor"]
    ])
  })

  scenario("costs a periodic job one run when its policy fails with an error of its own", fibers, function* (world) {
    const executor = yield* full(world, () => Effect.fail({ reason: { _tag: "Busy" } }))
    const job = yield* executor.scheduleAtFixedRate(double(1), 10)
    yield* rest.pipe(Effect.andThen(world.gates.openAll), Effect.andThen(executor.awaitIdle))
    yield* TestClock.adjust(10).pipe(Effect.andThen(job.started), Effect.andThen(job.cancel))
    expect(executor.heard).toEqual(["Busy"])
  })
})

describe("forward passes on", () => {
  scenario("priority, front, group and key", fibers, function* (world) {
    const entries = []
    const queue = WorkQueue.priority({ order: (a, b) => (entries.push(a, b), 0) })
    const other = yield* world.pool({ queue, coreSize: 2 })
    yield* world.submitAll(other, ["holder"], { key: "k" })
    const executor = yield* full(world, (r) => r.forward(other))
    const keyed = yield* executor.submit(world.task("keyed"), { key: "k" })
    yield* rest
    expect((yield* other.queued).map(({ work }) => work)).toEqual([keyed.work])
    yield* world.submitAll(executor, [1, 2, 3], { priority: 7, front: true, group: "g" })
    expect(entries[0]).toMatchObject({ priority: 7, front: true, group: "g" })
  })

  scenario("what is left of maxWait", fibers, function* (world) {
    const other = yield* world.pool()
    yield* world.submitAll(other, ["other"])
    const executor = yield* full(world, (r) => Effect.delay(r.forward(other), 30))
    const caller = yield* forkNow(outcome(executor.run(double(1), { maxWait: 50 })))
    yield* Effect.forEach([30, 19], (millis) => Effect.andThen(TestClock.adjust(millis), rest))
    expect(caller.pollUnsafe()).toBeUndefined()
    expect(yield* Effect.andThen(TestClock.adjust(1), Fiber.join(caller))).toBe("Expired")
  })
})
