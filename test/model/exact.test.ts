/**
 * Random scripts against `oracle.ts`. After each step the pool comes to rest, and every task must be exactly
 * where the oracle says. Durations are drawn from a wide range, so that no two deadlines fall together.
 */
import { describe, expect } from "@effect/vitest"
import { Effect, Exit, Fiber, Latch, Option, Random } from "effect"
import { TestClock } from "effect/testing"
import { Executor, RejectionPolicy, WorkQueue } from "../../src/index.ts"
import { fibers, forkNow, rest, scenario, summary } from "../support/scenario.ts"
import { Pool, World } from "./oracle.ts"

const upTo = (most) => Random.nextIntBetween(0, most)
const duration = Random.nextIntBetween(10_000, 1_000_000)
const oneIn = (n, effect) => Effect.flatMap(upTo(n - 1), (roll) => (roll === 0 ? effect : Effect.void))

const lifoStore = () => {
  const entries = []
  return {
    offer: (entry) => entries.push(entry) > 0,
    poll: () => entries.pop(),
    remove: (entry) => entries.splice(entries.indexOf(entry), 1),
    toArray: () => entries.toReversed()
  }
}

const queues = [
  ...["bounded", "dropping", "sliding"].map((kind) => ["fifo", 2, WorkQueue[kind](2)]),
  ["fifo", 0, WorkQueue.handoff()],
  ["fifo", Infinity, WorkQueue.unbounded()],
  ...["priority", "deque", "lifo", "fair", "fair"].map((kind) => [kind, 4, WorkQueue[kind]({ capacity: 4 })]),
  ["lifo", 3, WorkQueue.make(lifoStore, { capacity: 3 })]
]

const deciding = ["callerRuns", "discard", "discardOldest", "fallback", "fail", "abort"]
const failing = ["wait", "grow", "forward"]

/** One outcome, or a chain of up to three. */
const randomPolicy = Effect.gen(function* () {
  const names = [
    ...(yield* Effect.replicateEffect(Random.choice(failing), yield* Random.choice([0, 0, 1, 1, 2]))),
    yield* Random.choice([...deciding, ...failing])
  ]
  return yield* Effect.forEach(names, (name, i) =>
    Effect.map(i < names.length - 1 ? duration : oneIn(2, duration), (timeout) => ({
      name,
      limit: 4,
      timeout: name === "wait" ? timeout : undefined
    }))
  )
})

const script = Effect.fnUntraced(function* ({ pool }) {
  const world = new World()
  const seen = { starts: [], running: new Map(), results: {}, released: new Set(), heard: {} }
  const idOf = new Map()
  const body = (id, where) =>
    Effect.flatMap(Executor.currentWorker, (worker) => {
      const latch = Latch.makeUnsafe()
      seen.starts.push(`${id} ${where ?? Option.getOrUndefined(worker)?.name.split("-")[0] ?? "caller"}`)
      seen.running.set(id, latch)
      return Effect.as(latch.await, "done").pipe(Effect.ensuring(Effect.sync(() => seen.running.delete(id))))
    })

  const overflowPolicy = yield* Random.choice(["abort", "wait", "discard", "callerRuns"])
  const overflow = yield* pool({
    name: "overflow",
    queue: WorkQueue.priority({ capacity: 2 }),
    onRejected: overflowPolicy === "wait" ? RejectionPolicy.wait() : RejectionPolicy[overflowPolicy]
  })
  const toPolicy = (outcomes) => {
    const argument = ({ limit, name, timeout }, work) =>
      ({ wait: { timeout }, grow: { limit }, forward: overflow, fallback: work && body(idOf.get(work), "fallback") })[
        name
      ]
    const [{ name }] = outcomes
    if (outcomes.length === 1) {
      if (name === "fail") return RejectionPolicy.fail(() => ({ _tag: "Busy" }))
      if (name === "fallback") return RejectionPolicy.fallback(({ work }) => argument(outcomes[0], work))
      return failing.includes(name) ? RejectionPolicy[name](argument(outcomes[0])) : RejectionPolicy[name]
    }
    return RejectionPolicy.make((rejection) => {
      const pick = (outcome) => {
        if (outcome.name === "fail")
          return Effect.mapError(rejection.abort, (error) =>
            error.reason._tag === "ShutDown" ? error : { _tag: "Busy" }
          )
        const given = argument(outcome, rejection.work)
        return given === undefined ? rejection[outcome.name] : rejection[outcome.name](given)
      }
      return outcomes.map(pick).reduce((first, next) => Effect.catchTag(first, "RejectedError", () => next))
    })
  }

  const [queue, capacity, workQueue] = yield* Random.choice(queues)
  const sizes = { coreSize: yield* upTo(2), maxSize: 2, growth: yield* Random.choice(["whenFull", "eager"]) }
  const concurrency = yield* Random.choice([1, 1, 1, 2])
  const [policy, maxWait] = [yield* randomPolicy, yield* oneIn(5, duration)]
  const onUncaught = (cause, task) =>
    Effect.sync(() => (seen.heard[idOf.get(task.work)] = summary(Exit.failCause(cause))))
  const executor = yield* pool(
    {
      ...sizes,
      maxWait,
      name: "main",
      keepAlive: Infinity,
      queue: workQueue,
      onRejected: toPolicy(policy),
      hooks: { onUncaught }
    },
    { concurrency }
  )
  const model = new Pool(world, { ...sizes, name: "main", queue, capacity, concurrency, policy })
  model.overflow = new Pool(world, {
    ...{ name: "overflow", coreSize: 1, maxSize: 1, queue: "priority", capacity: 2 },
    policy: [{ name: overflowPolicy }]
  })

  const tasks = []
  const periodics = []
  const callers = []
  const call = (effect) => Effect.map(forkNow(effect), (fiber) => (callers.push(fiber), fiber))
  const newWork = () => {
    const id = String(idOf.size)
    const work = body(id)
    idOf.set(work, id)
    return { id, work }
  }
  const randomOptions = Effect.gen(function* () {
    const policy = yield* oneIn(4, randomPolicy)
    const options = {
      ...{ priority: yield* upTo(2), front: yield* Random.nextBoolean, group: yield* Random.choice([0, 0, 0, 1, 2]) },
      ...{ key: yield* oneIn(2, upTo(1)), delay: yield* oneIn(6, duration), timeout: yield* oneIn(3, duration) },
      maxWait: (yield* oneIn(4, duration)) ?? maxWait
    }
    return { modelled: { ...options, policy }, options: { ...options, onRejected: policy && toPolicy(policy) } }
  })
  const record = (id) => (exit) => Effect.sync(() => (seen.results[id] = summary(exit)))

  const submit = Effect.gen(function* () {
    const [{ id, work }, { modelled, options }] = [newWork(), yield* randomOptions]
    const way = yield* Random.choice(["run", "submit", "submit", "execute"])
    const task = { ...modelled, id, way }
    const released = Effect.ensuring(Effect.sync(() => seen.released.add(id)))
    const submitted = {
      run: () => executor.run(work, options),
      submit: () => Effect.flatMap(released(executor.submit(work, options)), (handle) => (task.handle = handle).join),
      execute: () => released(executor.execute(work, options))
    }[way]()
    tasks.push(task)
    model.submit(task)
    task.caller = yield* call(Effect.onExit(submitted, record(id)))
  })

  const invokeAll = Effect.gen(function* () {
    const works = Array.from({ length: 2 + (yield* upTo(1)) }, newWork)
    const { modelled, options } = yield* randomOptions
    const shared = { delay: undefined, maxWait: Infinity }
    const members = works.map(({ id }) => ({ ...modelled, ...shared, id, timeout: undefined, way: "invokeAll" }))
    members.forEach((task, i) => {
      task.members = members
      task.onReleased = () => members[i + 1] && members[i + 1].result === undefined && model.submit(members[i + 1])
    })
    world.after(options.timeout, () => {
      for (const task of members.toReversed()) {
        // One that is running takes a moment to stop.
        if (model.hasStarted(task)) world.later.push(() => model.end(task, "TimedOut"))
        else model.end(task, "TimedOut")
      }
    })
    tasks.push(...members)
    model.submit(members[0])
    const all = executor.invokeAll(
      works.map(({ work }) => work),
      { ...options, ...shared }
    )
    yield* call(Effect.flatMap(all, (exits) => Effect.forEach(exits, (exit, i) => record(works[i].id)(exit))))
  })

  const schedule = Effect.gen(function* () {
    if (model.state !== "running" || periodics.length === 2) return
    const [{ id, work }, { modelled, options }, gap] = [newWork(), yield* randomOptions, yield* duration]
    const onFailure = yield* Random.choice(["stop", "continue"])
    const job = { id, way: "periodic", isReleased: true }
    const plan = (delay) => {
      const run = (job.run = { ...modelled, id, delay })
      run.onEnded = () => {
        const goesOn = run.result === "done" || !model.hasStarted(run) || onFailure === "continue"
        if (job.result !== undefined) return
        if (run.result === "Cancelled" && model.hasStarted(run)) job.result = run.result
        else if (!goesOn) job.result = run.result
        else if (job.ending) job.result = job.ending
        else plan(gap)
      }
      model.submit(run)
    }
    job.stop = (ending) => {
      if (job.ending || job.result) return false
      job.ending = ending
      if (!model.hasStarted(job.run)) model.end(job.run, ending)
      return true
    }
    plan(modelled.delay ?? gap)
    job.handle = yield* executor.scheduleWithFixedDelay(work, gap, {
      ...options,
      delay: modelled.delay ?? gap,
      onFailure
    })
    periodics.push(job)
    yield* call(Effect.onExit(job.handle.join, record(id)))
  })

  const pickFrom = (list, use) =>
    Effect.suspend(() => (list().length === 0 ? Effect.void : Effect.flatMap(Random.choice(list()), use)))
  const finishOne = pickFrom(
    () => [...world.running.values()],
    (task) => (task.pool.end(task, "done"), seen.running.get(task.id).open)
  )
  const withHandle = (use) => pickFrom(() => tasks.filter(({ handle }) => handle).slice(-5), use)
  const expectAnswer = (effect, expected) => Effect.map(effect, (answer) => expect(answer).toEqual(expected))
  const tick = Effect.suspend(() => {
    const timer = world.nextTimer
    if (timer === undefined) return Effect.void
    const millis = timer.at - world.now
    world.now = timer.at
    world.timers.splice(world.timers.indexOf(timer), 1)
    timer.fire()
    return TestClock.adjust(millis)
  })
  const configure = Effect.gen(function* () {
    // Which of several places come free first would depend on which worker has which task.
    const maxSize = Math.max(1 + (yield* upTo(2)), concurrency > 1 ? model.maxSize : 0)
    const changes = { maxSize, coreSize: yield* upTo(maxSize) }
    const [capacity, policy] = [
      model.capacity === 0 && queue === "fifo" ? 0 : 1 + (yield* upTo(4)),
      yield* randomPolicy
    ]
    model.configure({ ...changes, capacity, policy })
    yield* executor.configure({ ...changes, queueCapacity: capacity, onRejected: toPolicy(policy) })
  })
  const stop = (state, effect) =>
    Effect.suspend(() => {
      if (model.state !== "stopping") model.shutdown(state)
      for (const job of periodics) job.stop("ShutDown")
      return effect
    })

  const steps = [
    ...Array(12).fill(submit),
    ...Array(5).fill(finishOne),
    ...Array(4).fill(tick),
    invokeAll,
    schedule,
    configure,
    withHandle((task) => expectAnswer(task.handle.cancel, model.end(task, "Cancelled"))),
    withHandle((task) => expectAnswer(task.handle.withdraw, !model.hasStarted(task) && model.end(task, "Cancelled"))),
    pickFrom(
      () => tasks.filter(({ result, way }) => way === "run" && result === undefined),
      (task) => (model.end(task, "interrupted"), Fiber.interrupt(task.caller))
    ),
    oneIn(
      3,
      pickFrom(
        () => periodics,
        (job) => expectAnswer(job.handle.withdraw, job.stop("Cancelled"))
      )
    ),
    oneIn(
      2,
      Effect.suspend(() => ((model.isPaused = model.state === "running"), executor.pause))
    ),
    Effect.suspend(() => (model.resume(), executor.resume)),
    oneIn(
      3,
      Effect.suspend(() => {
        const drained = model.queued
        for (const task of drained) if (model.end(task, "Discarded")) task.wasChosen = true
        const ids = Effect.map(executor.drainQueue, (handles) => handles.map(({ work }) => idOf.get(work)))
        return expectAnswer(
          ids,
          drained.map(({ id }) => id)
        )
      })
    )
  ]

  const expectedResult = (task) => {
    if (task.way === "execute") return task.submissionFailure
    const isOver = task.members?.every(({ result }) => result !== undefined) ?? true
    return isOver ? task.result : undefined
  }
  const isLost = (task) => task.result !== "done" && task.submissionFailure === undefined && !task.wasChosen
  const byId = (list, value) => Object.fromEntries(list.map((task) => [task.id, value(task)]))
  const compare = Effect.gen(function* () {
    const { active, delayed, poolSize } = yield* executor.stats
    const executed = tasks.filter(({ way }) => way === "execute")
    const returning = tasks.filter(({ way }) => way === "execute" || way === "submit")
    expect({
      starts: seen.starts.toSorted(),
      running: [...seen.running.keys()].sort(),
      queued: (yield* executor.queued).map(({ work }) => idOf.get(work)),
      overflowed: (yield* overflow.queued).map(({ work }) => idOf.get(work)),
      results: { ...seen.results },
      released: byId(returning, ({ id }) => seen.released.has(id)),
      heard: byId(executed, ({ id }) => seen.heard[id]),
      counts: { active, delayed, poolSize: model.state === "running" && poolSize }
    }).toEqual({
      starts: world.starts.toSorted(),
      running: [...world.running.keys()].sort(),
      queued: model.queued.map(({ id }) => id),
      overflowed: model.overflow.queued.map(({ id }) => id),
      results: byId([...tasks, ...periodics], expectedResult),
      released: byId(returning, ({ isReleased }) => isReleased === true),
      heard: byId(executed, (task) => (isLost(task) ? task.result : undefined)),
      counts: {
        active: model.onWorkers.length,
        delayed: model.delayed.length,
        poolSize: model.state === "running" && model.size
      }
    })
  })

  const length = 70
  const [shutdownAt, haltAt] = [length / 2 + (yield* upTo(length)), length / 2 + (yield* upTo(length))]
  for (let step = 0; step <= length; step++) {
    // Time moves at every step, so that two submissions under one policy never share a deadline.
    const isTimerNear = world.nextTimer?.at <= world.now + step + 1
    if (!isTimerNear) yield* TestClock.setTime((world.now += step + 1))
    if (step === haltAt || step === length) yield* stop("stopping", executor.shutdownNow)
    else if (step === shutdownAt) yield* stop("shuttingDown", executor.shutdown)
    else yield* isTimerNear ? tick : yield* Random.choice(steps)
    world.settle([model.overflow, model])
    yield* rest
    yield* compare
  }
  yield* Effect.andThen(Fiber.interruptAll(callers), overflow.shutdownNow)
})

describe("the pool does exactly what the oracle does", () => {
  for (let seed = 0; seed < Number(process.env.SEEDS ?? 200); seed++) {
    scenario(`seed ${seed}`, fibers, function* (world) {
      yield* Random.withSeed(script(world), seed)
    })
  }
})
