/**
 * A random script: one pool with random options, and random calls on it with no rest between them. It writes down
 * what it asked for and what it saw, and `checks.ts` judges that. The same scripts are played on simulated workers and
 * on real ones, which a `world` stands for.
 */
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Scheduler from "effect/Scheduler"
import * as Stream from "effect/Stream"
import * as Executor from "../../src/Executor.ts"
import * as RejectionPolicy from "../../src/RejectionPolicy.ts"
import * as TaskSet from "../../src/TaskSet.ts"
import * as WorkQueue from "../../src/WorkQueue.ts"
import * as Workers from "../../src/Workers.ts"
import { transfer } from "../../src/worker.ts"
import { checkBounds, checkEnd, checkOutcome, checkRefusalToWithdraw } from "./checks.ts"
import { machine } from "./machine.ts"
import type { Random } from "./random.ts"
import taskSet, * as tasks from "./tasks.ts"

export const plainModule = TaskSet.fromModule(new URL("./functions.ts", import.meta.url))

const gentleActs = ["return", "compute", "poll", "sleep", "await", "wake", "fail", "log", "bloat"]
const roughActs = ["stubborn", "crash", "babble"]
const traits = ["move", "bytes", "text", "result", "key", "timeout", "maxWait", "delay", "stream", "long"]
const longText = "x".repeat(100_000)

const optionsFor = (random: Random, { isCalm, isPlain, longest }) => {
  const coreSize = random.between(0, 3)
  const queue = random.pick(["unbounded", "unbounded", "bounded", "bounded", "handoff", "priority"])
  const capacity = { unbounded: Infinity, handoff: 0 }[queue] ?? random.pick([1, 3, 30])
  const policies = ["abort", "wait", "wait", "discardOldest", ...(isPlain ? [] : ["callerRuns"])]
  return {
    pool: {
      coreSize,
      maxSize: Math.max(1, coreSize + random.between(0, 1)),
      keepAlive: random.pick([1, 30, 60_000]),
      growth: random.pick(["whenFull", "eager", "eager", "adaptive"]),
      prestart: random.chance(0.3),
      maxWait: random.maybe(0.1, random.scale(1, longest)),
      shed: random.maybe(0.05, { target: 2, interval: 5 })
    },
    workers: {
      concurrency: random.pick([1, 1, 2, 3]),
      lookAhead: random.maybe(0.15, false),
      maxTasks: random.maybe(0.3, random.pick([1, 2, 5, 20])),
      maxMemory: random.maybe(0.3, "256 MiB"),
      allowExitOnIdle: random.chance(0.2),
      cancelGrace: isCalm ? 1000 : random.pick([0, 20, 1000]),
      startTimeout: isCalm || random.chance(0.5) ? 30_000 : 2000
    },
    queue,
    capacity,
    policy: random.pick(policies),
    hooks: random.some(["beforeExecute", "afterExecute"], 0.2)
  }
}

class Script {
  readonly world
  readonly random: Random
  readonly options
  /** One for each submission, by the id in its payload. */
  readonly entries = []
  /** When the script kept its own thread from reading what the workers sent. */
  readonly busySpells = []
  /** What the script has done that excuses an outcome or moves a bound. */
  readonly facts = { isShutDown: false, isHalted: false, isPaused: false, hasDrained: false, largestMax: 0 }
  readonly events = []
  executor
  private readonly acts: Array<string>
  /** How often a task has each of the traits that this script uses. */
  private readonly traits: Map<string, number>
  private readonly fibers = []
  private readonly byWork = new Map()

  constructor(world, random: Random) {
    this.world = world
    world.script = this
    this.random = random
    this.options = optionsFor(random, world)
    this.acts = ["return", ...random.some(gentleActs), ...(world.isCalm ? [] : random.some(roughActs, 0.3))]
    this.traits = new Map(random.some(traits, 0.4).map((trait) => [trait, random.pick([0.15, 0.4, 0.9])]))
    this.facts.largestMax = this.options.pool.maxSize
  }

  play() {
    return Effect.gen({ self: this }, function* () {
      const { random, world } = this
      world.note("options", this.options)
      yield* Effect.scoped(
        Effect.gen({ self: this }, function* () {
          yield* this.open()
          const steps = [...Array(3).fill("submit"), "rest", ...random.some(Object.keys(this.steps))]
          for (let left = random.between(3, world.length); left > 0; left--) yield* this.step(random.pick(steps))
          if (world.isCalm && random.chance(0.03)) yield* this.recycleUnderLoad()
          if (random.chance(0.25)) yield* this.step("shutdown", this.shutdown)
          if (random.chance(0.2)) yield* this.step("shutdownNow", this.shutdownNow)
          yield* this.step("resume")
          world.note("waits for every outcome")
          for (const fiber of this.fibers) yield* Fiber.await(fiber)
          yield* this.executor.awaitIdle
          world.note("closes")
        })
      )
      yield* Fiber.await(this.listener)
      checkEnd(this, yield* this.executor.stats)
    })
  }

  private listener

  private open() {
    return Effect.gen({ self: this }, function* () {
      const { capacity, hooks, policy, pool, queue, workers } = this.options
      const queues = {
        unbounded: () => WorkQueue.unbounded(),
        bounded: () => WorkQueue.bounded(capacity),
        handoff: () => WorkQueue.handoff(),
        priority: () => WorkQueue.priority({ capacity })
      }
      this.executor = yield* Executor.make({
        ...pool,
        name: "w",
        queue: queues[queue](),
        onRejected: policy === "wait" ? RejectionPolicy.wait() : RejectionPolicy[policy],
        hooks: Object.fromEntries(hooks.map((name) => [name, ({ work }) => this.hook(name, this.byWork.get(work))])),
        workers: Workers[this.world.kind](this.world.isPlain ? plainModule : taskSet, workers)
      })
      const listen = Stream.runForEachArray(this.executor.events, (all) => Effect.sync(() => this.events.push(...all)))
      // It must have subscribed before the first task, whatever the budget for yielding.
      const atOnce = Effect.provideService(listen, Scheduler.PreventSchedulerYield, true)
      this.listener = yield* Effect.forkDetach(atOnce, { startImmediately: true })
    })
  }

  private hook(name: string, entry) {
    const record = (event) => Effect.sync(() => entry.hooks.push(event))
    const wait = this.random.pick([Effect.void, Effect.yieldNow, Effect.sleep(this.random.scale(1, 30))])
    return Effect.acquireUseRelease(
      record(name),
      () => wait,
      () => record("done")
    )
  }

  private step(name: string, step = this.steps[name]) {
    return Effect.gen({ self: this }, function* () {
      this.world.note(name)
      yield* step()
      checkBounds(this, yield* this.executor.stats)
    })
  }

  private fork(effect) {
    return Effect.map(Effect.forkDetach(effect, { startImmediately: true }), (fiber) => {
      fiber.addObserver((exit) => this.world.expectNoDefect(exit))
      this.fibers.push(fiber)
      return fiber
    })
  }

  private has(trait: string) {
    return this.random.chance(this.traits.get(trait) ?? 0)
  }

  /** A task, and what is known of it so far. */
  private newEntry(way: string, act = this.random.pick(this.acts)) {
    const { random, world } = this
    const isLong =
      act === "stubborn" || act === "await" || (this.has("long") && !(world.isCalm && /compute|poll/.test(act)))
    const plan = {
      id: this.entries.length,
      act,
      millis: isLong ? random.scale(10, world.longest) : random.scale(0.01, 12),
      count: random.pick([0, 3, 40]),
      resultSize: this.has("result") ? 20_000 : 0,
      text: this.has("text") ? longText : "",
      journal: world.journal,
      caller: machine.name()
    }
    const isMoved = way !== "broadcast" && way !== "stream" && this.has("move")
    const bytes = new Uint8Array(this.has("bytes") ? 20_000 : 8)
    const name = way === "stream" ? "elements" : isMoved ? "move" : "copy"
    const payload = { plan, bytes }
    const work = world.isPlain
      ? plainModule.tasks[name](isMoved ? transfer(payload, [bytes]) : payload)
      : tasks[name](payload)
    const entry = {
      plan,
      way,
      work,
      bytes,
      size: bytes.length,
      isMoved,
      hooks: [],
      options: {},
      askedAt: world.now?.(),
      ...this.facts
    }
    this.entries.push(entry)
    this.byWork.set(work, entry)
    return entry
  }

  private follow(entry, result) {
    return Effect.onExit(result, (exit) => Effect.sync(() => checkOutcome(this, entry, exit))).pipe(Effect.exit)
  }

  private submit(way: string, act?: string) {
    return Effect.gen({ self: this }, function* () {
      const { executor, random, world } = this
      const entry = this.newEntry(way, act)
      const options = (entry.options = {
        priority: random.between(0, 2),
        key: this.has("key") ? random.between(0, 1) : undefined,
        timeout: this.has("timeout") ? random.scale(0.5, world.longest) : undefined,
        maxWait: this.has("maxWait") ? random.pick([0, random.scale(0.1, 50)]) : undefined,
        delay: this.has("delay") ? random.scale(1, 30) : undefined
      })
      world.note(`  ${way} ${entry.plan.id}: ${entry.plan.act}`, { moves: entry.isMoved || undefined, ...options })
      const ways = {
        run: () => executor.run(entry.work, options),
        submit: () =>
          Effect.flatMap(executor.submit(entry.work, options), (handle) => {
            Object.assign(entry, { handle, firstAfterAdmission: this.entries.length })
            Effect.runFork(handle.started).addObserver(() => (entry.isKnownToHaveStarted = true))
            return handle.join
          }),
        stream: () => this.read(entry, executor.stream(entry.work, options))
      }
      entry.caller = yield* this.fork(this.follow(entry, ways[way]()))
    })
  }

  private read(entry, stream) {
    const isSlow = this.random.chance(0.3)
    entry.elements = []
    return Stream.runForEach(stream, (element) => {
      entry.elements.push(element)
      machine.record(entry.plan.journal, { event: "read", id: entry.plan.id })
      return isSlow && entry.elements.length % 8 === 1 ? Effect.sleep(2) : Effect.void
    })
  }

  /** One of the tasks that have no outcome yet: an early one, which is likely to be running, or a late one. */
  private withOpen(use) {
    const open = this.entries.filter(({ caller, exit }) => caller && !exit)
    const entry = this.random.pick(this.random.chance(0.5) ? open.slice(0, 2) : open.slice(-6))
    this.world.note("  of", entry?.plan.id)
    return (entry && use(entry)) ?? Effect.void
  }

  private markTakenBack(handles) {
    for (const { work } of handles) this.byWork.get(work).isTakenBack = true
  }

  private readonly steps = {
    submit: () => this.submit(this.has("stream") ? "stream" : this.random.pick(["run", "submit", "submit"])),
    /** Short tasks in a row, which bring look-ahead on. */
    burst: () =>
      Effect.forEach(Array(this.random.between(4, 16)), () =>
        this.submit(this.random.pick(["run", "submit"]), this.random.chance(0.8) ? "return" : undefined)
      ),
    rest: () => (this.random.chance(0.5) ? Effect.yieldNow : Effect.sleep(this.random.scale(1, 40))),
    compute: () =>
      Effect.sync(() => {
        const millis = this.random.scale(0.01, 15)
        machine.block(millis)
        this.busySpells.push({ millis, end: this.world.now?.() })
      }),
    started: () =>
      this.withOpen(({ handle }) => (this.facts.isPaused ? undefined : handle && Effect.exit(handle.started))),
    join: () => this.withOpen(({ caller }) => (this.facts.isPaused ? undefined : Fiber.await(caller))),
    cancel: () =>
      this.withOpen((entry) => entry.handle && ((entry.isCancelled = true), this.fork(entry.handle.cancel))),
    interrupt: () => this.withOpen((entry) => ((entry.isCancelled = true), this.fork(Fiber.interrupt(entry.caller)))),
    withdraw: () =>
      this.withOpen((entry) => {
        if (entry.handle === undefined || entry.isCancelled) return undefined
        entry.isCancelled = true
        return Effect.map(entry.handle.withdraw, (isBack) => {
          if (isBack) return void (entry.isTakenBack = true)
          entry.isCancelled = false
          checkRefusalToWithdraw(this, entry)
        })
      }),
    batch: () => {
      const timeout = this.random.maybe(0.6, this.random.scale(0.5, 40))
      const entries = Array.from({ length: this.random.between(1, 5) }, () => this.newEntry("batch"))
      for (const entry of entries) entry.options = { timeout }
      const works = entries.map(({ work }) => work)
      return this.fork(
        Effect.map(this.executor.invokeAll(works, { timeout }), (exits) =>
          exits.forEach((exit, index) => checkOutcome(this, entries[index], exit))
        )
      )
    },
    broadcast: () => {
      const entry = this.newEntry("broadcast")
      const broadcast = Effect.map(Effect.exit(this.executor.broadcast(entry.work)), (exit) => {
        entry.exits = exit.value ?? [exit]
      })
      machine.record(this.world.journal, { event: "asked", id: entry.plan.id })
      // In one step, so that every later task finds it waiting.
      return this.fork(Effect.provideService(broadcast, Scheduler.PreventSchedulerYield, true))
    },
    recycle: () => {
      this.facts.hasSealedWorkers = true
      return this.fork(Effect.exit(this.executor.recycle))
    },
    resize: () => {
      const coreSize = this.random.between(0, 3)
      const maxSize = Math.max(1, coreSize + this.random.between(0, 1))
      this.facts.hasSealedWorkers = true
      this.facts.largestMax = Math.max(this.facts.largestMax, maxSize)
      return this.executor.configure({ coreSize, maxSize, allowCoreTimeout: this.random.chance(0.5) })
    },
    pause: () => {
      if (this.facts.isPaused) return this.steps.resume()
      this.facts.isPaused = true
      return this.executor.pause
    },
    resume: () => {
      this.facts.isPaused = false
      machine.record(this.world.journal, { event: "resume", id: this.entries.length })
      return this.executor.resume
    },
    drain: () => {
      this.facts.hasDrained = true
      return Effect.map(this.executor.drainQueue, (handles) => this.markTakenBack(handles))
    }
  }

  private readonly shutdown = () => {
    Object.assign(this.facts, { isShutDown: true, isPaused: false })
    machine.record(this.world.journal, { event: "resume", id: this.entries.length })
    return Effect.andThen(this.executor.shutdown, Effect.suspend(this.steps.submit))
  }

  private readonly shutdownNow = () => {
    Object.assign(this.facts, { isShutDown: true, isHalted: true, isPaused: false })
    return Effect.map(this.executor.shutdownNow, (handles) => this.markTakenBack(handles))
  }

  /** A call on the pool returns while the load goes on, and not only once that has ended. */
  private recycleUnderLoad() {
    return Effect.gen({ self: this }, function* () {
      yield* this.step("resume")
      for (const fiber of this.fibers) yield* Fiber.await(fiber)
      // A task whose caller was interrupted may still be running, and `recycle` rightly waits for it.
      yield* this.executor.awaitIdle
      const stops = () => this.events.filter(({ _tag }) => _tag === "WorkerStopped").length
      const most = stops() + 100
      let isOver = false
      this.facts.hasSealedWorkers = true
      const load = Effect.whileLoop({
        while: () => !isOver && stops() < most,
        body: () => {
          const entry = this.newEntry("run", "return")
          return Effect.andThen(this.follow(entry, this.executor.run(entry.work)), Effect.sleep(1))
        },
        step() {}
      })
      for (let i = 0; i < 6; i++) yield* this.fork(load)
      yield* Effect.sleep(30)
      yield* this.step("recycle under load", () => this.executor.recycle)
      isOver = true
      if (stops() >= most) this.world.fail("recycle returned only once the load had ended")
    })
  }
}

export const play = (world, random: Random) => Effect.suspend(() => new Script(world, random).play())
