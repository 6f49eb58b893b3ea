import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { fibers, outcome, remote, scenario, threads } from "../support/scenario.ts"
import { program } from "./support.ts"
import tasks, { doing, hang } from "./tasks.ts"

const named = (warnings) => warnings().map((text) => /(?:cannot honour|uses \S+ for) ([\w.]+)/.exec(text)?.[1] ?? text)

scenario(
  "argv is what a worker finds after the first two, and its factory may give another",
  remote,
  function* ({ poolFor, warnings }) {
    const argv = ["--eval", "$(a) 'b'", ""]
    const executor = yield* poolFor(tasks, {
      argv,
      maxTasks: 1,
      spawn: ({ id }) => ({ argv: id === 1 ? undefined : ["own"] })
    })
    expect(yield* Effect.replicateEffect(executor.run(doing("argv")), 2)).toEqual([argv, ["own"]])
    expect(warnings()).toEqual([])
  }
)

describe("an option that cannot be honoured gets one warning, and the workers run:", () => {
  scenario("those of threads and processes", fibers, function* ({ poolFor, warnings }) {
    const options = {
      env: {},
      execArgv: [],
      resourceLimits: {},
      startTimeout: 1,
      maxTasks: 1,
      maxMemory: 1,
      maxMessageSize: 1,
      stdout: Effect.succeed,
      stderr: Effect.succeed,
      lookAhead: true
    }
    const executor = yield* poolFor(tasks, { ...options, spawn: () => ({ name: "a", argv: [] }) }, { coreSize: 2 })
    yield* executor.invokeAll([doing("nothing"), doing("nothing")])
    expect(named(warnings)).toEqual([...Object.keys(options), "argv"])
  })

  scenario("what is the whole process's, and limits that would abort it", threads, function* ({ poolFor, warnings }) {
    const executor = yield* poolFor(tasks, {
      env: { TZ: "Asia/Tokyo", MODE: "fast", NODE_OPTIONS: "--title=a" },
      resourceLimits: { stackSizeMb: 0.01, codeRangeSizeMb: 1e9 },
      maxMessageSize: "4 GiB",
      concurrency: 5000,
      spawn: () => ({ execArgv: ["--max-old-space-size=100", "--title", "a", "--no-deprecation"] })
    })
    expect(yield* executor.run(doing("execArgv"))).toEqual(["--no-deprecation"])
    expect(named(warnings).sort()).toEqual([
      "concurrency",
      "env.NODE_OPTIONS",
      "env.TZ",
      "execArgv",
      "maxMessageSize",
      "resourceLimits.codeRangeSizeMb",
      "resourceLimits.stackSizeMb"
    ])
  })

  scenario("another program, and a stack beyond the system's", ["processes"], function* ({ poolFor, warnings }) {
    const executor = yield* poolFor(tasks, {
      env: { TZ: "Asia/Tokyo" },
      execArgv: ["--eval", "process.exit(5)", "--watch", "--no-deprecation"],
      resourceLimits: { stackSizeMb: 2000, codeRangeSizeMb: 64 }
    })
    expect(yield* executor.run(doing("recurse"))).toBe("RangeError")
    expect(yield* executor.run(doing("hour"))).toBe(9)
    expect(named(warnings)).toEqual(["resourceLimits.stackSizeMb", "resourceLimits.codeRangeSizeMb", "execArgv"])
  })

  it.each([
    ["threads", /cannot honour resourceLimits.maxOldGenerationSizeMb: --max-old-space-size overrides/],
    // The whole heap is larger than its old generation, but far from 2000 MB.
    ["processes", /^closed: \d{3}\n$/]
  ])("a heap limit under NODE_OPTIONS (%s)", async (kind, expected) => {
    const options = { resourceLimits: { maxOldGenerationSizeMb: 100 } }
    const { done } = program([kind, options, "heapMb"], { env: { NODE_OPTIONS: "--max-old-space-size=2000" } })
    expect((await done).stderr).toMatch(expected)
  })
})

scenario("a heap too small to start in fails the worker, not the program", threads, function* ({ poolFor }) {
  const executor = yield* poolFor(tasks, { resourceLimits: { maxOldGenerationSizeMb: 1 } }, { isBroken: true })
  expect(yield* outcome(executor.run(doing("nothing")))).toBe("WorkerStartFailed")
})

scenario("durations beyond the range of setTimeout do not run out at once", remote, function* ({ poolFor, warnings }) {
  const executor = yield* poolFor(tasks, { startTimeout: "60 days", cancelGrace: "60 days" })
  const handle = yield* executor.submit(hang(false))
  yield* Effect.all([handle.started, handle.cancel, executor.run(doing("nothing")), executor.close])
  expect([(yield* executor.stats).largestPoolSize, warnings()]).toEqual([1, []])
})
