import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { existsSync, fstatSync, readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { vi } from "vitest"
import { isAlive } from "../support/programs.ts"
import { outcome, scenario, until } from "../support/scenario.ts"
import { whoAmI } from "../fixtures/tasks.ts"
import { program } from "./support.ts"
import tasks, { doing } from "./tasks.ts"

describe("a child process", () => {
  scenario("has the globals and flags of any other program", ["processes"], function* ({ poolFor }) {
    const executor = yield* poolFor(tasks, { execArgv: [] })
    expect(yield* executor.run(doing("globals"))).toEqual(["crypto"])
    expect(yield* executor.run(doing("execArgv"))).toEqual([])
  })

  scenario("leaves no file open once it has gone", ["processes"], function* ({ pool }) {
    // The file for its claims has no name. The listing's own descriptor has closed again.
    const isNameless = (descriptor) =>
      existsSync(`/dev/fd/${descriptor}`) && fstatSync(descriptor).isFile() && fstatSync(descriptor).nlink === 0
    const nameless = () => readdirSync("/dev/fd").map(Number).filter(isNameless)
    const before = new Set(nameless())
    const opened = () => nameless().filter((descriptor) => !before.has(descriptor))
    const executor = yield* pool()
    yield* executor.run(whoAmI())
    expect(opened()).toHaveLength(1)
    yield* Effect.andThen(
      executor.close,
      until(() => opened().length === 0)
    )
  })

  scenario(
    "leaves stopping to its parent when every process is signalled",
    ["processes"],
    function* ({ gates, pool, task }) {
      const executor = yield* pool()
      const { pid } = yield* executor.run(whoAmI())
      const handle = yield* executor.submit(task("a"))
      yield* gates.started("a")
      for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) process.kill(pid, signal)
      yield* gates.open("a")
      expect(yield* outcome(handle.join)).toBe("a")
    }
  )
})

describe("what a child process has started ends", () => {
  scenario("when the child is killed, exits or is closed", ["processes"], function* ({ directory, poolFor }) {
    const executor = yield* poolFor(tasks, { cancelGrace: 10 })
    const pidFile = join(directory, "pid")
    const stuck = yield* executor.submit(doing("awaitTool", pidFile))
    yield* until(() => existsSync(pidFile) && readFileSync(pidFile, "utf8").endsWith("\n"))
    const endings = [stuck.cancel, outcome(executor.run(doing("exit"))), executor.close]
    for (const [index, ending] of endings.entries()) {
      const tool = index === 0 ? Number(readFileSync(pidFile, "utf8")) : yield* executor.run(doing("startTool"))
      expect(isAlive(tool)).toBe(true)
      yield* Effect.andThen(
        ending,
        until(() => !isAlive(tool))
      )
    }
  })

  it("when the parent is killed", async () => {
    const { child, printed } = program(["processes", { staysOpen: true }, "startTool"])
    const tool = Number((await printed(/\d+/))[0])
    expect(isAlive(tool)).toBe(true)
    child.kill("SIGKILL")
    await vi.waitFor(() => expect(isAlive(tool)).toBe(false), 30_000)
  })
})
