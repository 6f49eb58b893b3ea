import { spawn } from "node:child_process"
import { once } from "node:events"
import { cpSync } from "node:fs"
import { join } from "node:path"
import { createInterface } from "node:readline"
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest"
import { isAlive, launch, root, scratch } from "../../support/programs.ts"
import { installPacked } from "../pack.ts"
import { onServer } from "./expected.ts"

const directory = scratch("runtimes-")
const app = join(directory, "app")
const tool = (name) => join(import.meta.dirname, "node_modules/.bin", name)
const runtimes = {
  Node: [process.execPath],
  Bun: [tool("bun"), "--no-install"],
  Deno: [tool("deno"), "run", "--allow-all"]
}

beforeAll(() => {
  installPacked(app, ["effect", "@effect/platform-node", "@effect/platform-bun"])
  cpSync(join(import.meta.dirname, "app"), app, { recursive: true })
  cpSync(join(root, "test/matrix/package/app"), join(app, "lifetime"), { recursive: true })
})

const heapLimit = "resourceLimits.maxOldGenerationSizeMb"

describe.each([
  ["Node", "threads", ["execArgv"]],
  ["Node", "processes", []],
  ["Bun", "threads", ["execArgv", heapLimit]],
  ["Bun", "processes", ["execArgv", heapLimit]],
  ["Deno", "threads", ["execArgv"]],
  ["Deno", "processes", ["execArgv"]]
])("%s, %s", (runtime, kind, warnedOf) => {
  const [command, ...flags] = runtimes[runtime]
  let program, lines
  beforeAll(() => {
    program = spawn(command, [...flags, "main.js", kind], { cwd: app, stdio: ["pipe", "pipe", "ignore"] })
    lines = createInterface({ input: program.stdout })[Symbol.asyncIterator]()
  })
  afterAll(() => void program.kill("SIGKILL"))

  it.each(Object.entries(onServer(warnedOf)))("%s", { timeout: 60_000 }, async (name, expected) => {
    program.stdin.write(`${name}\n`)
    expect(JSON.parse((await lines.next()).value.replace(`${name}: `, ""))).toEqual(expected)
  })

  it("lets the program end", { timeout: 60_000 }, async () => {
    program.stdin.end()
    expect(await once(program, "exit")).toEqual([0, null])
  })

  it("prints every last line of its workers", async () => {
    const { stdout } = await launch([...flags, "lifetime/lifetime.js", kind, "chatter"], { command, cwd: app }).done
    expect(stdout.trimEnd().split("\n").slice(1)).toEqual(Array.from({ length: 2000 }, (_, i) => `line ${i}`))
  })
})

it.each(["Bun", "Deno"])("on %s, child processes exit when their parent is killed, busy ones too", async (runtime) => {
  const [command, ...flags] = runtimes[runtime]
  const { child, printed } = launch([...flags, "lifetime/lifetime.js", "processes", "spin"], { command, cwd: app })
  await printed(/spinning/)
  const pids = (await printed(/worker (\d+)[^]*worker (\d+)/)).slice(1).map(Number)
  child.kill("SIGKILL")
  await vi.waitFor(() => expect(pids.map(isAlive)).toEqual([false, false]), 30_000)
})

const play = async ([command, ...flags], cwd, ...names) => {
  const { child, done } = launch([...flags, "main.js", "threads"], { command, cwd })
  child.stdin.end(names.map((name) => `${name}\n`).join(""))
  const { stderr, stdout } = await done
  return stdout || stderr
}

it("on Deno with few permissions, threads work and processes are refused by name", async () => {
  expect(await play([tool("deno"), "run", "--allow-read", "--allow-env"], app, "policy", "processes")).toMatch(
    /^policy: \[1,"Discarded",3\]\nprocesses: .*Workers.processes needs --allow-all/
  )
})

it.each(["node", "bun"])("on Bun, @effect/platform-%s alone is enough", async (platform) => {
  const alone = join(directory, platform)
  installPacked(alone, ["effect", `@effect/platform-${platform}`])
  cpSync(join(import.meta.dirname, "app"), alone, { recursive: true })
  expect(await play(runtimes.Bun, alone, "shutdown")).toContain(`["logged","released"]`)
})
