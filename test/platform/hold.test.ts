// The platform packages are given a stand-in for the real worker. This fails if one comes to need more of it.
import * as BrowserWorker from "@effect/platform-browser/BrowserWorker"
import * as BunWorker from "@effect/platform-bun/BunWorker"
import * as NodeWorker from "@effect/platform-node/NodeWorker"
import { expect, it } from "@effect/vitest"
import { Effect, Exit, Fiber } from "effect"
import { hold, WorkerHandle } from "../../src/internal/parent/hold.ts"
import { rest } from "../support/scenario.ts"

it.live.each([
  ["Node", NodeWorker.layer],
  ["Bun", BunWorker.layer],
  ["a browser", BrowserWorker.layer]
])("the platform of %s holds a child until it is interrupted, and then asks it to close", ([, layer]) =>
  Effect.gen(function* () {
    const calls = []
    const handle = new WorkerHandle(
      () => calls.push("close"),
      () => calls.push("kill")
    )
    const holder = yield* Effect.forkDetach(hold(layer, handle))
    yield* rest
    expect([calls, holder.pollUnsafe()]).toEqual([[], undefined])
    holder.interruptUnsafe()
    yield* rest
    expect(calls).toEqual(["close"])
    handle.markGone()
    expect([Exit.hasInterrupts(yield* Fiber.await(holder)), calls]).toEqual([true, ["close"]])
  })
)
