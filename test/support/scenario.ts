/**
 * The one harness of the pool tests. It runs a test under `TestClock`, or with `scenario.live` on real time,
 * on each kind of worker asked for, and then checks four invariants of every pool that the test made:
 *
 * 1. Every accepted task settles exactly once, and its body starts at most once.
 * 2. While runnable work is queued, some worker is running or starting.
 * 3. After any failure or cancellation the pool can reach its full size again.
 * 4. After termination no fiber, timer, port, thread or child process is left.
 */
import { expect, it, vi } from "@effect/vitest"
import { Cause, Clock, Effect, Exit, Fiber, Scheduler, Scope, Stream } from "effect"
import { TestClock } from "effect/testing"
import { subscribe, unsubscribe } from "node:diagnostics_channel"
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Executor, RejectionPolicy, Workers } from "../../src/index.ts"
import tasks, { type Act, act, block, gate } from "../fixtures/tasks.ts"
import { makeGates } from "./gates.ts"
import { isAlive } from "./programs.ts"
import { logRecorder } from "./recorders.ts"
import { holdUntil, rest, until } from "./waiting.ts"

export type Kind = "fibers" | "threads" | "processes"
export const fibers: Array<Kind> = ["fibers"]
export const threads: Array<Kind> = ["threads"]
export const local: Array<Kind> = ["fibers", "threads"]
export const remote: Array<Kind> = ["threads", "processes"]
export const everywhere: Array<Kind> = ["fibers", "threads", "processes"]

export { rest, until }

export const untilStats = (executor, expected: Partial<Executor.Stats>) =>
  until(() =>
    Effect.map(executor.stats, (stats) => Object.entries(expected).every(([key, value]) => stats[key] === value))
  ).pipe(Effect.catchDefect(() => Effect.map(executor.stats, (stats) => expect(stats).toMatchObject(expected))))

/** An `Exit` in a word: the value, the reason of one of our errors, or the tag of another. */
export const summary = (exit: Exit.Exit<unknown, unknown>) => {
  if (Exit.isSuccess(exit)) return exit.value
  if (Cause.hasInterruptsOnly(exit.cause)) return "interrupted"
  const error = Cause.squash(exit.cause) as { reason?: { _tag: string }; _tag?: string }
  return Cause.hasFails(exit.cause) ? (error.reason?._tag ?? error._tag ?? error) : "defect"
}

export const outcome = (effect) => Effect.map(Effect.exit(effect), summary)
export const outcomes = (handles) => Effect.forEach(handles, (handle) => outcome(handle.join))
export const defectOf = (effect) =>
  Effect.map(Effect.exit(effect), (exit) => (Exit.hasDies(exit) ? Cause.squash(exit.cause) : exit))
export const failureOf = (effect) =>
  Effect.map(Effect.exit(effect), (exit) => (Exit.isFailure(exit) ? Cause.squash(exit.cause) : exit))
export const messageOf = (effect) => Effect.map(Effect.flip(effect), (error) => error.message)
export const reasonOf = (effect) => Effect.map(Effect.flip(effect), (error) => error.reason)
export const forkNow = (effect) => Effect.forkScoped(effect, { startImmediately: true })
export const doing = (what: Act, argument?: unknown, label?: string) => act({ what, with: argument, label })

/**
 * A worker's time limits run on real time even under `TestClock`. While the body runs, those that are set stand still
 * until it calls `advance(millis)`.
 */
export const withFakeTimeouts = (body) => {
  const advance = (millis: number) =>
    Effect.andThen(
      Effect.sync(() => vi.advanceTimersByTime(millis)),
      rest
    )
  return Effect.acquireUseRelease(
    Effect.sync(() => vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] })),
    () => Effect.gen(() => body(advance)),
    () => Effect.sync(() => vi.useRealTimers())
  )
}

export const expectWorkersForQueue = (stats: Executor.Stats) => {
  if (stats.queued > 0 && !stats.paused) expect(stats.poolSize, "workers for the queued tasks").toBeGreaterThan(0)
}

/** Runs the subscriber inside the pool's publishing of each event, so that no flood can overrun it. */
const atOnce = {
  executionMode: "sync",
  shouldYield: () => false,
  makeDispatcher: () => ({ scheduleTask: (task) => task(), flush() {} })
}

/** For each task that was accepted or has ended, how many times it has ended. */
const countEndings = (executor, record) =>
  Stream.runFold(
    executor.events,
    () => ({ endings: [], inCaller: new Set(), missed: 0, sequence: 0 }),
    (ledger, event: Executor.Event) => {
      ledger.missed += event.sequence - ledger.sequence - 1
      ledger.sequence = event.sequence
      if (event._tag === "WorkerStopped" && event.reason === "died") record.hasLostAWorker = true
      if (event._tag === "TaskQueued" || event._tag === "TaskStarted") ledger.endings[event.task] ??= 0
      // A task that its caller runs has been counted as rejected.
      if (event._tag === "TaskStarted" && event.worker === undefined) ledger.inCaller.add(event.task)
      const isFinished = event._tag === "TaskFinished" && !ledger.inCaller.delete(event.task)
      if (isFinished || event._tag === "TaskRejected" || event._tag === "TaskWithdrawn")
        ledger.endings[event.task] = (ledger.endings[event.task] ?? 0) + 1
      return ledger
    }
  ).pipe(Effect.provideService(Scheduler.Scheduler, atOnce))

const expectEachSettledOnce = ({ endings, missed }, stats: Executor.Stats) => {
  expect(missed, "events that the check has missed").toBe(0)
  expect(
    endings.flatMap((count, task) => (count === 1 ? [] : [{ task, count }])),
    "tasks not settled exactly once"
  ).toEqual([])
  expect(stats).toMatchObject({ state: "terminated", poolSize: 0, active: 0, queued: 0, delayed: 0 })
}

const handles = () =>
  process.getActiveResourcesInfo().filter((type) => type === "MessagePort" || type === "ProcessWrap").length

const makeWorld = Effect.fnUntraced(function* (kind: Kind, logs) {
  const directory = mkdtempSync(join(tmpdir(), "executor-test-"))
  const journalPath = join(directory, "journal")
  const children = new Set()
  const onChild = (child) => (children.add(child), child.once("exit", () => children.delete(child)))
  const onProcess = (message) => onChild(message.process)
  process.on("worker", onChild)
  subscribe("child_process", onProcess)
  yield* Effect.addFinalizer(() =>
    Effect.sync(() => {
      process.off("worker", onChild)
      unsubscribe("child_process", onProcess)
      rmSync(directory, { recursive: true })
    })
  )
  const gates = yield* makeGates(join(directory, "gates"))
  const pools = []
  const workers = (options = {}, set = tasks) =>
    Workers[kind](set, set === tasks ? { ...options, data: { journal: journalPath, ...options.data } } : options)
  const task = (id: string | number) => gate(gates.at(id))

  /** One worker unless told otherwise. `isBroken` says that its workers cannot run the gated task. */
  const pool = Effect.fnUntraced(function* (
    { hasOwnSet = false, isBroken = false, ...options } = {},
    workerOptions = {}
  ) {
    const scope = yield* Scope.fork(yield* Effect.scope)
    const sizes = "coreSize" in options || "maxSize" in options ? {} : { coreSize: 1 }
    const executor = yield* Scope.provide(
      Executor.make({ workers: workers(workerOptions), ...sizes, ...options }),
      scope
    )
    const record = { executor, hasOwnSet, isBroken, hasLostAWorker: false }
    record.events = yield* Effect.forkDetach(countEndings(executor, record), { startImmediately: true })
    pools.push(record)
    return Object.assign(executor, { close: Scope.close(scope, Exit.void) })
  })

  return {
    kind,
    gates,
    directory,
    children,
    pools,
    workers,
    logs,
    warnings: () => logs.filter(({ level }) => level === "Warn").map(({ text }) => text),
    /** A call that holds its worker until its gate is opened, and gives its id. */
    task,
    /** A call that blocks its worker's thread until its gate is opened. */
    blocking: (id: string | number) => block(gates.at(id)),
    /** Kills the newest worker, and returns before the pool can have heard of that. */
    killUnheard: Effect.sync(() => {
      const child = [...children].at(-1)
      if (kind === "threads") return void child.terminate()
      child.kill("SIGKILL")
      // Elsewhere a process looks alive until this thread has reaped it.
      if (process.platform === "linux") holdUntil(() => !isAlive(child.pid))
    }),
    journal: () => (existsSync(journalPath) ? readFileSync(journalPath, "utf8").trimEnd().split("\n") : []),
    /** Submits gated tasks in order. */
    submitAll: (executor, ids: Array<string | number>, options?) =>
      Effect.forEach(ids, (id) => executor.submit(task(id), options)),
    pool,
    /** The same, for another set than the common one. */
    poolFor: (set, workerOptions = {}, options = {}) =>
      pool({ workers: workers(workerOptions, set), hasOwnSet: true, ...options })
  }
})

/** Without the gated task, the workers show that they can start by being replaced. */
const expectFullSizeOfAnySet = Effect.fnUntraced(function* ({ executor, hasLostAWorker }) {
  if (!hasLostAWorker) return
  const coreSize = Math.min((yield* executor.stats).maxSize, 2)
  yield* Effect.all([executor.configure({ coreSize }), executor.prestartAll, executor.recycle])
  expect((yield* executor.stats).poolSize).toBeGreaterThanOrEqual(coreSize)
})

const expectFullSize = Effect.fnUntraced(function* (world, executor, index: number) {
  yield* executor.resume
  yield* executor.awaitIdle
  const size = Math.min((yield* executor.stats).maxSize, world.kind === "fibers" ? 16 : 2)
  const ids = Array.from({ length: size }, (_, i) => `full size ${index} ${i}`)
  yield* world.gates.close(...ids)
  yield* executor.configure({ coreSize: size, spawn: () => {} })
  yield* untilStats(executor, { active: 0 })
  const submitted = yield* forkNow(
    Effect.forEach(
      ids,
      (id) => executor.run(world.task(id), { maxWait: Infinity, onRejected: RejectionPolicy.wait() }),
      { concurrency: size }
    )
  )
  yield* Effect.raceFirst(world.gates.started(...ids), Fiber.join(submitted))
  yield* world.gates.openAll
  expect(yield* Fiber.join(submitted)).toEqual(ids)
})

export const play = Effect.fnUntraced(function* (kind: Kind, body) {
  const handlesBefore = handles()
  const { lines, logged } = logRecorder()
  const world = yield* makeWorld(kind, lines)
  const running = new Set()
  const supervisor = {
    onStart: (fiber) => running.add(fiber),
    onEnd: (fiber) => running.delete(fiber),
    onBlock() {},
    onUnblock() {}
  }
  const expected = { abandonedFibers: 0, servers: 0 }

  yield* Effect.gen(function* () {
    // Whatever happens, nothing stays gated while the pools close.
    yield* Effect.gen(() => body({ ...world, expected })).pipe(
      Effect.onError(() => Effect.forEach(world.pools, ({ executor }) => executor.shutdownNow))
    )
    for (const { executor } of world.pools) expectWorkersForQueue(yield* executor.stats)
    yield* world.gates.openAll
    for (const [index, pool] of world.pools.entries()) {
      if (pool.isBroken || (yield* pool.executor.stats).state !== "running") continue
      yield* pool.hasOwnSet ? expectFullSizeOfAnySet(pool) : expectFullSize(world, pool.executor, index)
    }
  }).pipe(Effect.scoped, Effect.withSupervisor(supervisor), logged)

  for (const { events, executor } of world.pools)
    expectEachSettledOnce(yield* Fiber.join(events), yield* executor.stats)
  expect(world.gates.starts, "bodies started twice").toEqual([...new Set(world.gates.starts)])
  expect(world.children.size, "threads or processes left").toBe(expected.servers)
  // With a small yield budget, a fiber that has been interrupted takes many turns to end.
  yield* Effect.repeat(rest, { until: () => running.size <= expected.abandonedFibers, times: 50 })
  expect(running.size, "fibers left").toBe(expected.abandonedFibers)
  // The real clock keeps no list.
  expect((yield* Clock.Clock).stateUnsafe?.().sleeps ?? [], "timers left").toEqual([])
  yield* until(() => handles() <= handlesBefore)
}, Effect.scoped)

export const scenario = (name: string, kinds: Array<Kind>, body) => {
  for (const kind of kinds) {
    it.live(`${name} (${kind})`, () => Effect.provide(play(kind, body), TestClock.layer({ warningDelay: "1 hour" })))
  }
}

/** For a test in which a worker's own clock takes part. */
scenario.live = (name: string, kinds: Array<Kind>, body) => {
  for (const kind of kinds) it.live(`${name} (${kind})`, () => play(kind, body))
}

/** Long enough that a slow machine never kills a worker over a cancelled task. */
export const patient = { cancelGrace: "30 seconds" }
