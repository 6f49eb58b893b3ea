/**
 * What a process of `Workers.processes` runs, by `--eval`.
 */
import { crashOf } from "../../runtime/crash.ts"
import { awaitGreeting } from "../../runtime/greeting.ts"
import { Descriptor } from "../node/descriptors.ts"
import { outputNames, type ProcessHello } from "../node/hello.ts"
import { onCrash } from "../node/onCrash.ts"
import { runtime } from "../node/runtime.ts"
import { killOwnGroup } from "./killGroup.ts"
import { loadAndServe } from "./load.ts"
import { divert, dropEvalGlobals, enableCompileCache, settleIn } from "./surroundings.ts"

/** The text of `watchdog.ts`, which the build puts here. */
declare const watchdogScript: string

const { fstatSync, writeSync } = process.getBuiltinModule("node:fs")

/** False if the parent has gone. */
const tell = (text: string): boolean => {
  try {
    return writeSync(Descriptor.Lifeline, `${text}\n`) > 0
  } catch {
    return false
  }
}

const tellCrash = (error: unknown): boolean => tell(JSON.stringify(crashOf(error)))

/**
 * Node keeps what a full pipe will not take in memory, where a kill or an exit loses it. From then on it
 * goes to the parent instead, which keeps it as it keeps its own.
 */
const writeOutputAtOnce = ({ isRead }: ProcessHello): void => {
  const pause = new Int32Array(new SharedArrayBuffer(4))
  for (const [index, name] of outputNames.entries()) {
    let fd = index + 1
    const stats = fstatSync(fd)
    if (!stats.isFIFO() && !stats.isSocket()) continue
    divert(name, (bytes) => {
      for (let sent = 0; sent < bytes.length;) {
        try {
          sent += writeSync(fd, bytes, sent)
        } catch (error) {
          if ((error as NodeJS.ErrnoException).code !== "EAGAIN") throw error
          if (isRead[index] || fd === Descriptor[name]) Atomics.wait(pause, 0, 0, 1)
          else fd = Descriptor[name]
        }
      }
    })
  }
}

const main = async (): Promise<void> => {
  // A service manager signals every process at once. Stopping is the parent's decision, so that the pool can drain.
  for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) process.on(signal, () => {})
  onCrash(tellCrash)
  process.on("exit", () => {
    if (!tell("")) killOwnGroup()
  })
  const greeted = awaitGreeting<ProcessHello>()
  enableCompileCache()
  const greeting = await greeted
  const { hello } = greeting
  // A module that waits for nothing would otherwise hold the process until `startTimeout`.
  if (runtime === "Node") process.channel?.unref()
  settleIn(hello)
  if (hello.cwd !== undefined) process.chdir(hello.cwd)
  const evalAt = process.execArgv.lastIndexOf("--eval")
  if (evalAt >= 0) process.execArgv.splice(evalAt)
  // Not before the first `await`: Node puts `module` back when the script's first turn ends.
  dropEvalGlobals()
  writeOutputAtOnce(hello)
  const { Worker } = process.getBuiltinModule("node:worker_threads")
  new Worker(watchdogScript, { eval: true, execArgv: [], env: {}, workerData: hello.grace }).unref()
  await loadAndServe(hello.url, greeting)
}

main().catch((error) => {
  tellCrash(error)
  process.exit(1)
})
