import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { execSync, spawn } from "node:child_process"
import { getHeapStatistics } from "node:v8"
import * as Task from "../../src/Task.ts"
import * as TaskSet from "../../src/TaskSet.ts"
import { bundled } from "../support/bundled.ts"
import { note } from "../support/ledger.ts"

const spin = () => {
  for (;;);
}

const acts = {
  nothing() {},
  argv: () => process.argv.slice(2),
  execArgv: () => process.execArgv,
  globals: () =>
    ["require", "module", "exports", "__dirname", "__filename", "fs", "os", "crypto"].filter(
      (name) => name in globalThis
    ),
  heapMb: () => getHeapStatistics().heap_size_limit / 2 ** 20,
  hour: () => new Date(0).getHours(),
  recurse() {
    const deeper = () => deeper() + 1
    try {
      return deeper()
    } catch (error) {
      return error.name
    }
  },
  print({ gate, lines, then, width = 0 }) {
    for (let i = 0; i < lines; i++) console.log(String(i).padEnd(width))
    if (gate !== undefined) note(gate, "printed")
    if (then !== undefined) acts[then]()
  },
  complain: (text) => console.error(text),
  spin,
  exit: () => process.exit(1),
  startTool: () => spawn("sleep", ["600"], { stdio: "ignore" }).pid,
  awaitTool: (pidFile) =>
    void execSync('echo $$ > "$PID_FILE"; exec sleep 600', { env: { ...process.env, PID_FILE: pidFile } }),
  /** Throws as soon as the next task has begun. */
  leaveTrap() {
    const timer = setInterval(() => {
      if (!isHanging) return
      clearInterval(timer)
      throw new Error("stray")
    }, 1)
  }
}
let isHanging = false

export const act = Task.make("act", {
  payload: Schema.Unknown,
  success: Schema.Unknown,
  run: ([name, argument]) => Effect.sync(() => acts[name](argument))
})

export const hang = Task.make("hang", {
  payload: Schema.Boolean,
  run: (setsTrap) => Effect.callback(() => void ((isHanging = true), setsTrap && acts.leaveTrap()))
})

export const doing = (name: keyof typeof acts, argument?: unknown) => act([name, argument])

export default TaskSet.make(bundled(import.meta.url), [act, hang])
