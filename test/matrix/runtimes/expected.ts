/**
 * Each row is a test: its name, the scenario of app/scenarios.js that it plays, and what that must give.
 */
import { expect } from "vitest"

const everywhere = [
  ["grows once the queue is full, and then refuses", "admission", ["Saturated", 2, [1, 2, 3]]],
  ["lets a policy discard the oldest task", "policy", [1, "Discarded", 3]],
  ["gives back a typed error as itself, and a defect", "typed errors", [true, 7, "RangeError: a bug"]],
  ["carries a cyclic value, and refuses a function", "values", [[5, true, [1, 2], true], "Codec"]],
  ["keeps large and small values in order", "large and small values in order", 600],
  ["streams to the end, or until the reader stops", "streams", [100, 100, [1, 2], "next"]],
  [
    "cancels a task that waits, and keeps its worker",
    "cancelling a waiting task",
    ["Cancelled", true, ["interrupted"]]
  ],
  ["replaces a worker whose task spins past its timeout", "cancelling a spinning task", ["TimedOut", false]],
  ["fails only the task that ends its worker", "a crash", [[1, "WorkerDied", 2, "WorkerDied", 3], "unhandled"]],
  [
    "says that an uncaught error may be an earlier task's",
    "a stray error",
    expect.stringMatching(/died: RangeError: uncaught\. .* earlier task/)
  ],
  ["runs elsewhere a task that a dead worker never started", "a death between tasks", "ran"],
  ["ignores messages that a task posts to the parent", "foreign messages", true],
  ["runs several tasks at once on one worker", "concurrency", [8, 1]],
  ["replaces a worker after maxTasks", "recycling", [3, 3, 1]],
  [
    "calls, streams and aborts the functions of a plain module",
    "a plain module",
    [103, "RangeError: plain", ["a", "b", "c"], "TimedOut", 1]
  ],
  [
    "drains on shutdown, and releases the layer",
    "shutdown",
    [[50, "hello Ada", null], "ShutDown", ["logged", "released"]]
  ],
  ["stops a spinning task on shutdownNow, and refuses the rest", "shutdownNow", ["Cancelled", "ShutDown"]],
  ["runs Effects and calls on fibers too", "fibers", [1, 2]]
]

const missingModule = [
  "names a missing module, and the likely cause",
  "a missing module",
  ["WorkerStartFailed", expect.stringMatching(/^(?![^]*(data:|blob:|eval)).*missing\.js.*bundler/)]
]

export const onPlatform = [
  ...everywhere,
  [
    "names the cause when an entry is missing, throws or serves something else",
    "broken entries",
    [/missing\.js|could not fetch its entry/, /no model/, /serves a plain module/].map((cause) =>
      expect.stringMatching(new RegExp(`^WorkerStartFailed: [^]*(${cause.source})`))
    )
  ]
]

const options = (expected) => ["honours each option of a worker, or warns of it", "options", expected]

export const onServer = (warnedOf: Array<string>) => [
  ...everywhere,
  missingModule,
  options({
    seen: [["--fast", "a b"], "mint", "undefined", "undefined"],
    read: { stdout: "logged\nwritten\n", stderr: "complained\n" },
    isRecycled: true,
    warnedOf
  })
]

export const inBrowser = (alsoWarnedOf: Array<string>) => [
  ...everywhere,
  missingModule,
  options({
    seen: "ReferenceError: process is not defined",
    read: { stdout: "", stderr: "" },
    isRecycled: false,
    warnedOf: ["argv", "env", "execArgv", ...alsoWarnedOf, "maxMemory", "resourceLimits", "stderr", "stdout"]
  }),
  ["refuses processes", "processes", expect.stringContaining("Workers.processes needs Node, Bun or Deno")]
]
