import { describe, expect, it } from "vitest"
import { Transition } from "../../src/internal/pool/transition.ts"

describe("the time after an adaptive limit has changed", () => {
  // Tasks of 50 ms that are all alike, so that 1.8 turns of them should take 90 ms.
  const begun = () => new Transition(1000, 50, { ofMean: 0 })

  it("lasts until the surplus has gone, and each worker has changed its task", () => {
    const transition = begun()
    const isOver = [1, 1, 0, 0, 0, 0].map((surplus, i) => transition.advance(1000 + i, 2, surplus, true))
    expect(isOver).toEqual([false, false, false, false, false, true])
  })

  it("is overdue once it has taken four times as long as it should, counted from when the limit was reached", () => {
    const transition = begun()
    expect(transition.isOverdue(9000)).toBe(false)
    transition.advance(2000, 2, 0, true)
    expect([transition.isOverdue(2450), transition.isOverdue(2470)]).toEqual([false, true])
  })
})
