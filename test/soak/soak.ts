/**
 * Runs many tasks while it kills workers, cancels, resizes, recycles, broadcasts and pauses at random. It asks the pool for
 * none of its evidence: starts are in a file that the tasks append to, and outcomes in an array of the callers'.
 */
import { Cause, Effect, Exit, Fiber, Logger, Queue, Random, Stream } from "effect"
import { subscribe, unsubscribe } from "node:diagnostics_channel"
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Executor, Workers, WorkQueue } from "../../src/index.ts"
import tasks, { ping, step } from "./tasks.ts"

const outcomes = [
  "lost",
  "result",
  "failed",
  "Cancelled",
  "TimedOut",
  "WorkerDied",
  "WorkerStartFailed",
  "Expired",
  "Discarded",
  "wrong"
]

export const soak = Effect.fnUntraced(
  function* (kind: "threads" | "processes", total: number, kills: number, concurrency = 1) {
    const directory = mkdtempSync(join(tmpdir(), "soak-"))
    const path = join(directory, "ledger")
    writeFileSync(path, "")
    const children = new Set()
    const onChild = (child) => (children.add(child), child.once("exit", () => children.delete(child)))
    const onProcess = (message) => onChild(message.process)
    process.on("worker", onChild)
    subscribe("child_process", onProcess)

    const ends = new Uint8Array(total)
    const chaos = { killed: 0, resized: 0, paused: 0, recycled: 0, broadcast: 0, drained: 0, consumed: 0 }
    let next = 0
    const oneIn = (n) => Effect.map(Random.next, (roll) => roll * n < 1)

    const record = (id, exit) => {
      const error = Exit.isFailure(exit) ? Cause.squash(exit.cause) : undefined
      const index = outcomes.indexOf(
        Exit.isSuccess(exit) ? (exit.value === id ? "result" : "wrong") : (error?.reason?._tag ?? error)
      )
      ends[id] = index < 0 ? outcomes.indexOf("wrong") : index
    }

    // A consumed task that its worker gave back has no caller to tell of this.
    const recordDrained = (drained) => {
      chaos.drained += drained.length
      for (const { work } of drained) if (work.name === "step") ends[work.payload.id] = outcomes.indexOf("Discarded")
    }

    const heaps = yield* Effect.gen(function* () {
      const executor = yield* Executor.make({
        coreSize: 2,
        growth: "adaptive",
        maxSize: 3,
        hooks: { onUncaught: (cause, task) => Effect.sync(() => record(task.work.payload.id, Exit.failCause(cause))) },
        queue: WorkQueue.bounded(200),
        workers: Workers[kind](tasks, { data: path, cancelGrace: 100, concurrency })
      })

      // Nobody awaits these, so each counts as a result unless `onUncaught` says otherwise.
      const feed = yield* Queue.bounded(8)
      const consumer = yield* Effect.forkChild(
        executor.consume(feed, (id) => (chaos.consumed++, record(id, Exit.succeed(id)), step({ id, act: "return" })))
      )

      const one = Effect.fnUntraced(function* (id) {
        const roll = yield* Random.next
        const act =
          roll < kills / 4 / total
            ? "exit"
            : roll < kills / 2 / total
              ? "spin"
              : roll > 0.999
                ? "wait"
                : roll > 0.99
                  ? "fail"
                  : "return"
        const work = step({ id, act })
        const options = { timeout: act === "spin" ? 20 : undefined, maxWait: (yield* oneIn(500)) ? 2 : undefined }
        const cancelled = Effect.flatMap(executor.submit(work, options), (handle) =>
          Effect.all([Effect.yieldNow, id % 2 ? handle.cancel : handle.withdraw]).pipe(Effect.andThen(handle.join))
        )
        const way = yield* Random.nextIntBetween(0, 499)
        // The pool's own queue goes first, so the feed is read mostly in a stretch that is all its own.
        const isFed = Math.abs(id / total - 0.5) < 0.05 || (way === 0 && !Queue.isFullUnsafe(feed))
        if (isFed) return yield* Queue.offer(feed, id)
        if (way === 1) {
          const mapped = executor.mapExit(Stream.make(id), () => work, options)
          return yield* Stream.runForEach(mapped, ({ element, exit }) => Effect.sync(() => record(element, exit)))
        }
        record(id, yield* Effect.exit(way < 12 ? cancelled : executor.run(work, options)))
      })
      const runUpTo = (limit) =>
        Effect.replicateEffect(
          Effect.whileLoop({ while: () => next < limit, body: () => one(next++), step() {} }),
          256,
          { concurrency: 256, discard: true }
        )

      const meddle = Effect.gen(function* () {
        yield* Effect.sleep(yield* Random.nextIntBetween(1, 40))
        // Paced by progress, so that a slow machine does not spend all its time booting workers.
        if (chaos.killed < ((kills / 2) * next) / total && children.size > 0) {
          const victim = yield* Random.choice([...children])
          chaos.killed++
          return kind === "threads" ? victim.terminate() : victim.kill("SIGKILL")
        }
        if (chaos.resized < (kills * next) / total) {
          chaos.resized++
          const coreSize = yield* Random.nextIntBetween(1, 3)
          return yield* executor.configure({
            coreSize,
            maxSize: coreSize + (yield* Random.nextIntBetween(0, 1)),
            queueCapacity: yield* Random.nextIntBetween(0, 300)
          })
        }
        if (chaos.recycled < ((kills / 10) * next) / total) {
          chaos.recycled++
          // It fails if a new worker is killed as it boots.
          return yield* Effect.ignore(executor.recycle)
        }
        if (yield* oneIn(10)) return (chaos.broadcast += (yield* executor.broadcast(ping())).length)
        // Bounded by progress too, or the share of tasks that is drained would grow with the time that a run takes.
        if ((yield* oneIn(50)) && chaos.drained < next / 50)
          return yield* Effect.map(executor.drainQueue, recordDrained)
        chaos.paused++
        yield* Effect.acquireUseRelease(
          executor.pause,
          () => Effect.sleep(2),
          () => executor.resume
        )
      })
      const meddler = yield* Effect.forkChild(Effect.forever(meddle))

      const heap = Effect.sync(() => (gc(), gc(), process.memoryUsage().heapUsed))
      const warm = yield* Effect.andThen(runUpTo(total / 5), heap)
      yield* Effect.andThen(runUpTo(total), Fiber.interrupt(meddler))
      yield* Effect.andThen(Queue.end(feed), Fiber.join(consumer))
      return { warm, end: yield* heap }
    }).pipe(Effect.scoped)

    process.off("worker", onChild)
    unsubscribe("child_process", onProcess)
    const starts = new Uint8Array(total)
    for (const id of new Int32Array(new Uint8Array(readFileSync(path)).buffer)) starts[id]++
    rmSync(directory, { recursive: true })

    const count = (test) => ends.reduce((sum, end, id) => sum + Number(test(outcomes[end], starts[id])), 0)
    return {
      chaos,
      outcomes: Object.fromEntries(outcomes.map((name) => [name, count((outcome) => outcome === name)])),
      heapMegabytes: { warm: heaps.warm / 1e6, end: heaps.end / 1e6 },
      faults: {
        lost: count((outcome) => outcome === "lost"),
        wrong: count((outcome) => outcome === "wrong"),
        startedTwice: count((_, started) => started > 1),
        endedWithoutStarting: count(
          (outcome, started) => started === 0 && (outcome === "result" || outcome === "failed")
        ),
        startedThoughRefused: count(
          (outcome, started) => started > 0 && ["Expired", "Discarded", "WorkerStartFailed"].includes(outcome)
        ),
        workersLeft: children.size,
        heapGrew: Number(heaps.end - heaps.warm > Math.max(5e6, heaps.warm / 10))
      }
    }
  },
  // The deaths are on purpose.
  Effect.provide(Logger.layer([]))
)
