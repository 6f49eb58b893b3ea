import { type ChildProcess, spawn } from "node:child_process"
import { closeSync } from "node:fs"
import type { Socket } from "node:net"
import type { Child, Plan } from "../../parent/child.ts"
import { errorOf } from "../crash.ts"
import { openClaimFile } from "./claimFile.ts"
import { Descriptor } from "./descriptors.ts"
import { FileClaims } from "./fileClaims.ts"
import { inheritable } from "./flags.ts"
import { environment, processFlags } from "./options.ts"
import { PipeLink } from "./pipeLink.ts"
import { runtime } from "./runtime.ts"
import { processScript } from "./scripts.ts"

const outputNames = ["stdout", "stderr"] as const
/** How long the pipes of a process that has exited stay open. One that it started in another group may hold them. */
const pipePatience = 500

/** Deno looks for its configuration from the main module upwards, and a process that has none from where it starts. */
const denoProject = (): URL | undefined => {
  const main: string | undefined = Reflect.get(globalThis, "Deno")?.mainModule
  return main?.startsWith("file:") ? new URL(".", main) : undefined
}

const start = (plan: Plan, claimFile: number): ChildProcess => {
  const { argv, boot, cancelGrace, env, readers } = plan
  const isRead = outputNames.map((name) => readers[name] !== undefined)
  const project = denoProject()
  const given = JSON.stringify({
    argv,
    boot,
    cwd: project && process.cwd(),
    isRead,
    grace: Math.min(cancelGrace, 5000)
  })
  const flags = processFlags(plan)
  const { NODE_OPTIONS } = process.env
  const native = spawn(
    process.execPath,
    // Deno cannot `import()` under its imitation of `--eval`.
    runtime === "Deno" ? ["eval", ...flags, processScript, given] : [...flags, "--eval", processScript, given],
    {
      cwd: project,
      env: environment({ NODE_OPTIONS: NODE_OPTIONS && inheritable(NODE_OPTIONS.split(" ")).join(" "), ...env }),
      stdio: [
        "ignore",
        ...isRead.map((is) => (is ? "pipe" : "inherit")),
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

export const launchProcess = (plan: Plan): Child => {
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
        plan.onEnd({ code: code ?? undefined, signal: signal ?? undefined, cause: causeOf(code, lastWords) })
        // Only now: the pool asks the file which tasks the process had started.
        setImmediate(closeSync, claimFile)
      })
    )
  })
  return {
    link: new PipeLink(toParent, (bytes) => {
      claims.publish()
      toWorker.write(bytes)
    }),
    claims,
    requestClose: () => void toWorker.end(),
    kill: () => void native.kill("SIGKILL"),
    abandon: () => [native, ...pipes].forEach((handle) => handle.unref())
  }
}
