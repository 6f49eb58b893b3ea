import { describe, expect, it } from "vitest"
import { Outbox } from "../../src/internal/pool/outbox.ts"

describe("a pool's outbox", () => {
  it("runs what an action adds after that action, and not inside it", () => {
    const [outbox, order] = [new Outbox(), []]
    outbox.defer(() => {
      outbox.defer(() => order.push("added"))
      outbox.flush()
      order.push("first")
    })
    outbox.flush()
    expect(order).toEqual(["first", "added"])
  })

  it("takes no more room for a long chain of actions, each of which adds the next", () => {
    const outbox = new Outbox()
    let [left, most] = [100_000, 0]
    const next = () => {
      most = Math.max(most, outbox.pending.length)
      if (--left > 0) outbox.defer(next)
    }
    outbox.defer(next)
    outbox.flush()
    expect([left, most]).toEqual([0, 1])
  })
})
