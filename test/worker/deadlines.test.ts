import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { writeFileSync } from "node:fs"
import { TaskSet } from "../../src/index.ts"
import { fileLatches, holdFor } from "../support/marks.ts"
import { outcome, patient, remote, scenario, threads } from "../support/scenario.ts"
import { fixture } from "./fixtures/index.ts"

const work = TaskSet.fromModule(fixture("plain/work.ts"))
const { tasks } = work
const newLatch = fileLatches()

/** Lets a blocked task end, and then keeps this thread busy for `millis`. */
const endUnheard = (latch, millis: number) => {
  writeFileSync(`${latch.path} open`, "")
  holdFor(30_000, () => latch.has("ended"))
  holdFor(millis)
}

describe("a busy parent", () => {
  for (const size of [0, 6_000_000]) {
    scenario.live(
      `kills no worker whose answer of ${size} bytes is waiting to be read`,
      remote,
      function* ({ poolFor }) {
        const [pool, latch] = [yield* poolFor(work, { cancelGrace: 20 }), newLatch()]
        const worker = yield* pool.run(tasks.whoAmI())
        const handle = yield* pool.submit(tasks.block(latch.path, size))
        yield* Effect.andThen(latch.reached(), Effect.sleep(5))
        // From here the event loop goes to its timers before it reads.
        yield* Effect.promise(() => new Promise(setImmediate))
        yield* Effect.forkChild(handle.cancel, { startImmediately: true })
        // Nothing shows when the first bytes have been written, and a busy machine takes a while to copy megabytes.
        endUnheard(latch, size > 0 ? 2000 : 400)
        expect([yield* outcome(handle.join), yield* pool.run(tasks.whoAmI())]).toEqual(["Cancelled", worker])
      }
    )
  }

  scenario.live("times no task out that finished in time", remote, function* ({ poolFor }) {
    const [pool, latch] = [yield* poolFor(work), newLatch()]
    const handle = yield* pool.submit(tasks.block(latch.path, 2), { timeout: 600 })
    yield* handle.started
    yield* Effect.promise(() => new Promise(setImmediate))
    endUnheard(latch, 700)
    expect(yield* outcome(handle.join)).toEqual({ text: "xx" })
  })

  scenario.live("times a task out whose result comes too late", threads, function* ({ poolFor }) {
    const [pool, latch] = [yield* poolFor(work, patient), newLatch()]
    const handle = yield* pool.submit(tasks.block(latch.path), { timeout: 1 })
    yield* handle.started
    // The pool's timers fire in order, so the timeout has by the time that this one is refused.
    const later = yield* pool.submit(tasks.add(1, 2), { maxWait: 20 })
    yield* Effect.andThen(later.await, latch.open)
    expect(yield* outcome(handle.join)).toBe("TimedOut")
  })

  scenario.live("lets no task start after its maxWait", remote, function* ({ poolFor }) {
    const [pool, blocker, late] = [yield* poolFor(work, { concurrency: 2 }), newLatch(), newLatch()]
    yield* Effect.andThen(pool.execute(tasks.block(blocker.path)), blocker.reached())
    yield* late.open
    const handle = yield* pool.submit(tasks.block(late.path), { maxWait: 10 })
    holdFor(200)
    endUnheard(blocker, 100)
    expect([yield* outcome(handle.join), late.has("started")]).toEqual(["Expired", false])
    expect(yield* pool.run(tasks.add(1, 2), { maxWait: "10 seconds" })).toBe(3)
  })
})

describe("a caller of one brief task after another", () => {
  scenario.live("leaves this thread's timers their turns", threads, function* ({ poolFor }) {
    const pool = yield* poolFor(work)
    let beats = 0
    const heartbeat = setInterval(() => beats++, 1)
    yield* Effect.addFinalizer(() => Effect.sync(() => clearInterval(heartbeat)))
    yield* pool.run(tasks.add(0, 0))
    const enough = beats + 50
    let sum = 0
    while (beats < enough) expect(yield* pool.run(tasks.add(sum, 1))).toBe(++sum)
  })
})

describe("a loop that sees that it is cancelled", () => {
  scenario.live(
    "has no result, even for shutdownNow, which keeps those that are whole",
    remote,
    function* ({ poolFor }) {
      const [pool, latch] = [yield* poolFor(work, { cancelGrace: "30 seconds" }), newLatch()]
      const handle = yield* pool.submit(tasks.spinUntilCancelled(latch.path))
      yield* Effect.andThen(latch.reached(), pool.shutdownNow)
      expect([yield* outcome(handle.join), latch.has("ended")]).toEqual(["Cancelled", true])
    }
  )
})
