import { type ChildProcess, spawn } from "node:child_process"
import { closeSync } from "node:fs"
import type { Socket } from "node:net"
import type { Ending, Plan } from "../../parent/child.ts"
import type { Spawned } from "../../parent/runtime.ts"
import { processScript } from "../boot/scripts.js"
import { errorOf } from "../crash.ts"
import { openClaimFile } from "./claimFile.ts"
import { Descriptor } from "./descriptors.ts"
import { FileClaims } from "./fileClaims.ts"
import { inheritable } from "./flags.ts"
import type { ProcessHello } from "./hello.ts"
import { environment, processFlags } from "./options.ts"
import { PipeLink } from "./pipeLink.ts"
import { runtime } from "./runtime.ts"

const outputNames = ["stdout", "stderr"] as const
/** How long the pipes of a process that has exited stay open. One that it started in another group may hold them. */
const pipePatience = 500

/** Deno looks for its configuration from the main module upwards, and a process that has none from where it starts. */
const denoProject = (): URL | undefined => {
  const main: string | undefined = Reflect.get(globalThis, "Deno")?.mainModule
  return main?.startsWith("file:") ? new URL(".", main) : undefined
}

const start = (plan: Plan, claimFile: number): ChildProcess => {
  const { env, readers } = plan
  const flags = processFlags(plan)
  const { NODE_OPTIONS } = process.env
  const native = spawn(
    process.execPath,
    // Deno cannot `import()` under its imitation of `--eval`.
    runtime === "Deno" ? ["eval", ...flags, processScript] : [...flags, "--eval", processScript],
    {
      cwd: denoProject(),
      env: environment({ NODE_OPTIONS: NODE_OPTIONS && inheritable(NODE_OPTIONS.split(" ")).join(" "), ...env }),
      stdio: [
        "ignore",
        ...outputNames.map((name) => (readers[name] ? "pipe" : "inherit")),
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

const causeOf = (code: number | null, lastWords: string): unknown => {
  // Our script says something however it exits, so this process never came to run it.
  if (code === 9 && lastWords === "")
    return new Error(`${runtime} refused a flag in execArgv or NODE_OPTIONS, and has named it on stderr`)
  const crash = /^\{.*\}$/m.exec(lastWords)?.[0]
  return crash && errorOf(JSON.parse(crash))
}

export const spawnProcess = (plan: Plan, url: string): Spawned => {
  const claimFile = openClaimFile()
  const claims = new FileClaims(claimFile)
  let native: ChildProcess
  try {
    native = start(plan, claimFile)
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
    stdio[Descriptor[name]]!.on("data", (bytes: Buffer) => process[name].write(bytes))
    const pipe = native[name]
    pipe?.on("data", (bytes: Buffer) => {
      if (!hasExited) pipe.pause()
      plan.readers[name]!(bytes, () => pipe.resume())
    })
  }
  let lastWords = ""
  lifeline.setEncoding("utf8").on("data", (text: string) => (lastWords += text))

  let onGone!: (ending: Ending) => void
  const gone = new Promise<Ending>((resolve) => (onGone = resolve))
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
    road: "process",
    url,
    argv: plan.argv,
    cwd: denoProject() && process.cwd(),
    isRead: outputNames.map((name) => plan.readers[name] !== undefined),
    grace: Math.min(plan.cancelGrace, 5000)
  }
  return {
    native,
    hello,
    transfers: [],
    link: new PipeLink(toParent, (bytes) => {
      claims.publish()
      toWorker.write(bytes)
    }),
    claims,
    gone,
    // It can only be that a message found the process dead, and the exit says why.
    causeOf: () => undefined,
    kill: () => void native.kill("SIGKILL"),
    abandon: () => [native, native.channel, ...pipes].forEach((handle) => handle?.unref()),
    release: () => closeSync(claimFile)
  }
}
