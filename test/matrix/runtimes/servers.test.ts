import { spawn } from "node:child_process"
import { once } from "node:events"
import { cpSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { createInterface } from "node:readline"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { launch, root, run, scratch } from "../../support/programs.ts"
import { expectChildrenToEndWithParent, expectEveryLastLine } from "../lifetime.ts"
import { installPacked } from "../pack.ts"
import { onPlatform, onServer } from "./expected.ts"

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

const lifetimeOn = (runtime) => {
  const [command, ...flags] = runtimes[runtime]
  return (...args) => launch([...flags, "lifetime/lifetime.js", ...args], { command, cwd: app })
}

const heapLimit = "resourceLimits.maxOldGenerationSizeMb"

describe.each([
  ["Node", "threads", ["execArgv"]],
  ["Node", "processes", []],
  ["Bun", "threads", ["execArgv", heapLimit]],
  ["Bun", "processes", ["execArgv", heapLimit]],
  ["Deno", "threads", ["execArgv"]],
  ["Deno", "processes", ["execArgv"]],
  // test/platform has Node's.
  ["Bun", "platform Web Workers"],
  ["Bun", "platform threads"],
  ["Bun", "platform processes"],
  ["Deno", "platform threads"]
])("%s, %s", (runtime, kind, warnedOf) => {
  const [command, ...flags] = runtimes[runtime]
  let program, lines
  beforeAll(() => {
    program = spawn(command, [...flags, "main.js", kind], { cwd: app, stdio: ["pipe", "pipe", "ignore"] })
    lines = createInterface({ input: program.stdout })[Symbol.asyncIterator]()
  })
  afterAll(() => void program.kill("SIGKILL"))

  it.each(warnedOf ? onServer(warnedOf) : onPlatform)("%s", { timeout: 60_000 }, async (_, name, expected) => {
    program.stdin.write(`${name}\n`)
    expect(JSON.parse((await lines.next()).value.replace(`${name}: `, ""))).toEqual(expected)
  })

  it("lets the program end", { timeout: 60_000 }, async () => {
    program.stdin.end()
    expect(await once(program, "exit")).toEqual([0, null])
  })

  if (warnedOf) it("prints every last line of its workers", () => expectEveryLastLine(lifetimeOn(runtime), kind))
})

it.each(["Bun", "Deno"])("on %s, child processes exit when their parent is killed, busy ones too", (runtime) =>
  expectChildrenToEndWithParent(lifetimeOn(runtime))
)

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

it("in a single executable of Bun, no worker runs the program again, and Workers.platform works", async () => {
  writeFileSync(
    join(app, "single.js"),
    `import * as BunWorker from "@effect/platform-bun/BunWorker"
    import { play } from "./scenarios.js"
    console.log("main starts")
    const layerOf = () => BunWorker.layer(() => new Worker("./entries/bun.js"))
    for (const kind of ["threads", "processes", "platform"])
      console.log(String(await play("streams", kind, layerOf)).split("\\n")[0])`
  )
  const executable = join(directory, "single")
  const args = ["build", "single.js", "entries/bun.js", "--compile", `--outfile=${executable}`]
  await run(args, { command: tool("bun"), cwd: app })
  expect((await run([], { command: executable, cwd: directory })).split("\n")).toEqual([
    "main starts",
    expect.stringMatching(/would run the program again.*Workers\.platform/),
    expect.stringMatching(/cannot work in a single executable.*Workers\.platform/),
    "100,100,1,2,next"
  ])
})
