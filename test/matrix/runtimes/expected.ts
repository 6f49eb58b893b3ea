import { expect } from "vitest"

/** What each scenario of app/scenarios.js must give, on every runtime. */
export const everywhere = {
  admission: ["Saturated", 2, [1, 2, 3]],
  policy: [1, "Discarded", 3],
  "typed errors": [true, 7, "RangeError: a bug"],
  values: [[5, true, [1, 2], true], "Codec"],
  "large and small values in order": 600,
  streams: [100, 100, [1, 2], "next"],
  "cancelling a waiting task": ["Cancelled", true, ["interrupted"]],
  "cancelling a spinning task": ["TimedOut", false],
  "a crash": [[1, "WorkerDied", 2, "WorkerDied", 3], "unhandled"],
  "a stray error": expect.stringMatching(/died: RangeError: uncaught\. .* earlier task/),
  "a death between tasks": "ran",
  "a missing module": ["WorkerStartFailed", expect.stringMatching(/^(?![^]*(data:|blob:|eval)).*missing\.js.*bundler/)],
  concurrency: [8, 1],
  recycling: [3, 3, 1],
  "a plain module": [103, "RangeError: plain", ["a", "b", "c"], "TimedOut", 1],
  shutdown: [[50, "hello Ada", null], "ShutDown", ["logged", "released"]],
  shutdownNow: ["Cancelled", "ShutDown"],
  fibers: [1, 2]
}

export const onServer = (warnedOf: Array<string>) => ({
  ...everywhere,
  options: {
    seen: [["--fast", "a b"], "mint", "undefined", "undefined"],
    read: { stdout: "logged\nwritten\n", stderr: "complained\n" },
    isRecycled: true,
    warnedOf
  }
})

export const inBrowser = (alsoWarnedOf: Array<string>) => ({
  ...everywhere,
  options: {
    seen: "ReferenceError: process is not defined",
    read: { stdout: "", stderr: "" },
    isRecycled: false,
    warnedOf: ["argv", "env", "execArgv", ...alsoWarnedOf, "maxMemory", "resourceLimits", "stderr", "stdout"]
  },
  processes: expect.stringContaining("Workers.processes needs Node, Bun or Deno")
})
