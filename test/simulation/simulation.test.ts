import { describe, expect, it } from "vitest"
import { launch } from "../support/programs.ts"

// It replaces the clock and the timers, and so needs a process of its own.
const simulate = (seeds: string) => launch(["test/simulation/main.ts", seeds]).done

describe("the simulation", () => {
  it("finds nothing wrong in a thousand scripts", async () => {
    expect(await simulate("1000")).toMatchObject({ code: 0, stdout: "1000 seeds passed, and 0 failed\n" })
  })

  it("replays a seed step for step", async () => {
    const [first, second] = await Promise.all([simulate("77..77"), simulate("77..77")])
    expect(first.stdout).toContain("succeeded")
    expect(second.stdout).toBe(first.stdout)
  })
})
