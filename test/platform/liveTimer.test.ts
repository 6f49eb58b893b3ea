import { describe, expect, it, vi } from "@effect/vitest"
import { Context, Effect } from "effect"
import { RejectionPolicy, TaskSet, WorkQueue } from "../../src/index.ts"
import { Timers } from "../../src/internal/pool/timers.ts"
import { setLiveTimer, setTimeLimit } from "../../src/internal/runtime/liveTimer.ts"
import { fibers, forkNow, rest, scenario, until, withFakeTimeouts } from "../support/scenario.ts"
import { holdFor } from "../support/waiting.ts"
import { seen } from "./deaf.ts"

describe("a timer on real time", () => {
  it("fires after a message that came while this thread was busy", async () => {
    const [{ port1, port2 }, order] = [new MessageChannel(), []]
    port1.onmessage = () => order.push("message")
    // From here the event loop goes to its timers before it reads.
    await new Promise(setImmediate)
    const fired = new Promise((resolve) => setLiveTimer(1, () => resolve(order.push("timer"))))
    port2.postMessage(0)
    holdFor(5)
    await fired
    port1.close()
    expect(order).toEqual(["message", "timer"])
  })

  it("counts a stop of the whole program as a tenth of a time limit", async () => {
    const fired = new Promise<number>((resolve) => setTimeLimit(500, () => resolve(performance.now())))
    holdFor(600)
    const resumedAt = performance.now()
    expect((await fired) - resumedAt).toBeGreaterThan(400)
  })

  it.each([false, true])("of a pool keeps the program alive, unless that may exit on idle: %s", (mayExit) => {
    const holding = () => process.getActiveResourcesInfo().filter((type) => type === "Timeout").length
    const [before, timers] = [holding(), new Timers(Context.empty(), () => {}, mayExit)]
    const timer = timers.after(60_000, () => {})
    expect(holding() - before).toBe(mayExit ? 0 : 1)
    timers.remove(timer)
  })

  it.live("waits for longer than setTimeout can", () =>
    withFakeTimeouts(function* (advance) {
      const fire = vi.fn()
      setLiveTimer(2 ** 32, fire)
      yield* advance(2 ** 32 - 1)
      expect(fire).not.toHaveBeenCalled()
      yield* advance(1)
      expect(fire).toHaveBeenCalledOnce()
    })
  )
})

describe("a cancelled function on this thread keeps its place for cancelGrace", () => {
  const deaf = TaskSet.fromModule(() => import("./deaf.ts"))

  scenario.live("on fibers and in its caller", fibers, function* ({ poolFor }) {
    const options = { queue: WorkQueue.handoff(), onRejected: RejectionPolicy.callerRuns }
    const pool = yield* poolFor(deaf, { cancelGrace: "1 minute" }, options)
    const callers = yield* Effect.forEach([1, 2], () => forkNow(pool.run(deaf.tasks.forEver())))
    yield* until(() => seen.calls === 2)
    yield* withFakeTimeouts(function* (advance) {
      for (const caller of callers) caller.interruptUnsafe()
      yield* Effect.andThen(rest, advance(59_000))
      expect(callers.map((caller) => caller.pollUnsafe()?._tag)).toEqual([undefined, undefined])
      yield* advance(1000)
      expect(callers.map((caller) => caller.pollUnsafe()?._tag)).toEqual(["Failure", "Failure"])
    })
  })
})
