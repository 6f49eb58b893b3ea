import { type ChildProcess, spawn } from "node:child_process"
import { closeSync } from "node:fs"
import type { Socket } from "node:net"
import type { WorkerExit, Plan } from "../../parent/child.ts"
import type { Spawned } from "../../parent/runtime.ts"
import { errorOf } from "../../runtime/crash.ts"
import { processScript } from "../boot/scripts.js"
import { openClaimFile } from "./claimFile.ts"
import { Descriptor } from "./descriptors.ts"
import { outputNames, type ProcessHello } from "./hello.ts"
import { processEnvironment, processFlags } from "./options.ts"
import { piped, pipePatience } from "./piped.ts"
import { isDiverted, printAll } from "./print.ts"
import { runtime } from "./runtime.ts"

/** Deno looks for its configuration from the main module upwards, and a process that has none from where it starts. */
const denoProject = (): URL | undefined => {
  const main: string | undefined = Reflect.get(globalThis, "Deno")?.mainModule
  return main?.startsWith("file:") ? new URL(".", main) : undefined
}

const start = (plan: Plan, claimFile: number, isRead: ReadonlyArray<boolean>): ChildProcess => {
  const flags = processFlags(plan)
  const native = spawn(
    process.execPath,
    // Deno cannot `import()` under its imitation of `--eval`.
    runtime === "Deno" ? ["eval", ...flags, processScript] : [...flags, "--eval", processScript],
    {
      cwd: denoProject(),
      env: processEnvironment(plan),
      stdio: [
        "ignore",
        ...isRead.map((isPiped) => (isPiped ? "pipe" : "inherit")),
        "ipc",
        "pipe",
        "pipe",
        "pipe",
        claimFile,
        "pipe",
        "pipe"
      ],
      // In a group of its own, Ctrl-C reaches only the parent, and what it starts can be ended with it.
      detached: process.platform !== "win32",
      windowsHide: true
    }
  )
  // A failure to start shows in `pid`, and any later one in the exit.
  native.on("error", () => {})
  if (native.pid !== undefined) return native
  throw new Error(`the system could not start ${process.execPath}; it may be out of processes or file descriptors`)
}

/** Ends whatever the process has started. On Windows, libuv's job object does that. */
const killGroup = (pid: number): void => {
  try {
    if (process.platform !== "win32") process.kill(-pid, "SIGKILL")
  } catch {
    // The group is empty.
  }
}

/** Under `--watch` a process tells its parent of each file that it loads. Node passes that on only for threads. */
const passToWatcher = (message: unknown): void => {
  if (Object.keys(message ?? {}).some((key) => key.startsWith("watch:"))) process.send?.(message, () => {})
}

const causeOf = (code: number | null, lastWords: string): unknown => {
  // Our script says something however it exits, so this process never came to run it.
  if (code === 9 && lastWords === "")
    return new Error(`${runtime} refused a flag in execArgv or NODE_OPTIONS, and has named it on stderr`)
  const crash = /^\{.*\}$/m.exec(lastWords)?.[0]
  return crash && errorOf(JSON.parse(crash))
}

export const spawnProcess = (plan: Plan, url: string): Spawned => {
  const claimFile = openClaimFile()
  const isRead = outputNames.map((name) => plan.readers[name] !== undefined || isDiverted(name))
  let native: ChildProcess
  try {
    native = start(plan, claimFile, isRead)
  } catch (error) {
    closeSync(claimFile)
    throw error
  }
  const stdio = native.stdio as unknown as ReadonlyArray<Socket | null>
  const pipes = stdio.filter((pipe) => !!pipe) as Array<Socket>
  const [toWorker, toParent, lifeline] = stdio.slice(Descriptor.ToWorker) as Array<Socket>
  for (const pipe of pipes) pipe.on("error", () => {})

  let hasExited = false
  for (const name of outputNames) {
    printAll(name, stdio[Descriptor[name]]!)
    const [pipe, read] = [native[name], plan.readers[name]]
    if (pipe === null) continue
    if (read === undefined) printAll(name, pipe)
    else {
      pipe.on("data", (bytes: Buffer) => {
        if (!hasExited) pipe.pause()
        read(bytes, () => pipe.resume())
      })
    }
  }
  if (process.env.WATCH_REPORT_DEPENDENCIES) native.on("message", passToWatcher)
  let lastWords = ""
  lifeline.setEncoding("utf8").on("data", (text: string) => (lastWords += text))

  let onGone!: (exit: WorkerExit) => void
  const gone = new Promise<WorkerExit>((resolve) => (onGone = resolve))
  native.once("exit", (code, signal) => {
    hasExited = true
    killGroup(native.pid!)
    toWorker.destroy()
    const closings = pipes
      .filter((pipe) => !pipe.destroyed)
      .map((pipe) => new Promise((resolve) => pipe.once("close", resolve).resume()))
    const patience = setTimeout(() => setImmediate(() => pipes.forEach((pipe) => pipe.destroy())), pipePatience)
    void Promise.all(closings).then(() =>
      setImmediate(() => {
        clearTimeout(patience)
        onGone({ code: code ?? undefined, signal: signal ?? undefined, cause: causeOf(code, lastWords) })
      })
    )
  })
  const hello: ProcessHello = {
    workerKind: "process",
    url,
    argv: plan.argv,
    cwd: denoProject() && process.cwd(),
    hasSourceMaps: process.sourceMapsEnabled,
    isRead,
    grace: Math.min(plan.cancelGrace, 5000)
  }
  return {
    ...piped(native, claimFile, toParent, (bytes) => toWorker.write(bytes)),
    hello,
    gone,
    unref: () => [native, native.channel, ...pipes].forEach((handle) => handle?.unref())
  }
}
