import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { execFileSync } from "node:child_process"
import { open } from "node:fs/promises"
import { join } from "node:path"
import { TaskSet } from "../../src/index.ts"
import { outcome, patient, remote, scenario, threads, until } from "../support/scenario.ts"
import { holdFor, holdUntil, turn } from "../support/waiting.ts"
import { fixture } from "./fixtures/index.ts"

const work = TaskSet.fromModule(fixture("plain/work.ts"))
const { tasks } = work

describe("a busy parent", () => {
  const cancelGrace = 20

  for (const size of [0, 6_000_000]) {
    scenario.live(
      `kills no worker whose answer of ${size} bytes is waiting to be read`,
      remote,
      function* ({ gates, kind, poolFor }) {
        const pool = yield* poolFor(work, { cancelGrace })
        const worker = yield* pool.run(tasks.whoAmI())
        if (kind === "processes") yield* pool.run(tasks.watchLargeWrite(gates.at("a")))
        const handle = yield* pool.submit(tasks.block(gates.at("a"), size))
        // From here the event loop goes to its timers before it reads.
        yield* Effect.andThen(gates.started("a"), turn)
        yield* Effect.forkChild(handle.cancel, { startImmediately: true })
        yield* gates.open("a")
        holdUntil(() => gates.has("rested", "a") || gates.has("writing", "a"))
        holdFor(2 * cancelGrace)
        expect([yield* outcome(handle.join), yield* pool.run(tasks.whoAmI())]).toEqual(["Cancelled", worker])
      }
    )
  }

  scenario.live("times a task out whose result comes too late", threads, function* ({ gates, poolFor }) {
    const pool = yield* poolFor(work, patient)
    const handle = yield* pool.submit(tasks.block(gates.at("a")), { timeout: 1 })
    yield* handle.started
    // The pool's timers fire in order, so the timeout has by the time that this one is refused.
    const later = yield* pool.submit(tasks.add(1, 2), { maxWait: 20 })
    yield* Effect.andThen(later.await, gates.open("a"))
    expect(yield* outcome(handle.join)).toBe("TimedOut")
  })
})

describe("a thread that is blocked in a system call", () => {
  scenario.live("is given up on, since no kill can end it", threads, function* ({ children, directory, poolFor }) {
    const pool = yield* poolFor(work, { cancelGrace: 0 })
    const pipe = join(directory, "pipe")
    execFileSync("mkfifo", [pipe])
    const handle = yield* pool.submit(tasks.read(pipe))
    // This waits for the reader, which then waits for this to close.
    const writer = yield* Effect.promise(() => open(pipe, "w"))
    yield* Effect.addFinalizer(() =>
      Effect.andThen(
        Effect.promise(() => writer.close()),
        until(() => children.size <= 1)
      )
    )
    yield* handle.cancel
    expect([yield* outcome(handle.join), yield* pool.run(tasks.add(1, 2)), children.size]).toEqual(["Cancelled", 3, 2])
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
    function* ({ gates, poolFor }) {
      const pool = yield* poolFor(work, patient)
      const handle = yield* pool.submit(tasks.spinUntilCancelled(gates.at("a")))
      yield* Effect.andThen(gates.started("a"), pool.shutdownNow)
      expect([yield* outcome(handle.join), gates.has("ended", "a")]).toEqual(["Cancelled", true])
    }
  )
})
