import * as Predicate from "effect/Predicate"
import { spawn } from "node:child_process"
import { closeSync } from "node:fs"
import type { Socket } from "node:net"
import { FileClaims } from "./fileClaims.ts"
import { PipeLink } from "./pipeLink.ts"
import { Descriptor } from "../../channel/protocol.ts"
import { bootScript } from "../../parent/boot.ts"
import { environment, type Launch } from "../../parent/child.ts"
import { openClaimFile } from "./claimFile.ts"
import { inheritable, limitFlags } from "./flags.ts"

/** A thread in the child, since a busy main thread would never notice that its parent has died. */
const watchdog = `
  const { workerData: grace } = require("node:worker_threads")
  new (require("node:net").Socket)({ fd: ${Descriptor.Lifeline}, writable: false })
    .on("error", () => {})
    .on("close", () => setTimeout(() => process.kill(process.pid, "SIGKILL"), grace))
    .resume()`

const entry = `(async () => {
  const plan = JSON.parse(process.argv.pop())
  process.execArgv.splice(-2)
  const tell = (error) => {
    const { name, message = String(error), stack, code } = error ?? {}
    if (process.connected) process.send({ effectExecutorCrash: { name, message, stack, code } })
  }
  process.on("uncaughtExceptionMonitor", tell)
  try {
    const { Worker } = await import("node:worker_threads")
    new Worker(${JSON.stringify(watchdog)}, { eval: true, execArgv: [], env: {}, workerData: plan.grace }).unref()
    ;(await import("node:module")).enableCompileCache?.()
    await (${bootScript})(plan)
  } catch (error) {
    tell(error)
    process.exit(1)
  }
})()`

export const launchProcess: Launch = ({ cancelGrace, env, execArgv, names, resourceLimits, url }, onEnd) => {
  const plan = JSON.stringify({ url, names, grace: Math.min(cancelGrace, 5000) })
  const flags = [...(execArgv ?? inheritable(process.execArgv)), ...limitFlags(resourceLimits)]
  const { NODE_OPTIONS } = process.env
  const claimFile = openClaimFile()
  const claims = new FileClaims(claimFile)
  const native = spawn(process.execPath, [...flags, "--eval", entry, plan], {
    env: environment({ NODE_OPTIONS: NODE_OPTIONS && inheritable(NODE_OPTIONS.split(" ")).join(" "), ...env }),
    stdio: ["ignore", "inherit", "inherit", "ipc", "pipe", "pipe", "pipe", claimFile],
    // In a group of its own, Ctrl-C reaches only the parent, which then stops its workers in order.
    detached: process.platform !== "win32",
    windowsHide: true
  })
  let cause: unknown
  // A failure to start shows in `pid`, and any later one in the exit.
  native.on("error", () => {})
  if (native.pid === undefined) {
    closeSync(claimFile)
    throw new Error(`the system could not start ${process.execPath}; it may be out of processes or file descriptors`)
  }

  const pipes = (native.stdio as ReadonlyArray<unknown>).slice(Descriptor.ToWorker, Descriptor.Claims) as Array<Socket>
  const [toWorker, toParent, lifeline] = pipes
  for (const pipe of pipes) pipe.on("error", () => {})
  native.on("message", (message) => {
    if (Predicate.hasProperty(message, "effectExecutorCrash"))
      cause = Object.assign(new Error(), message.effectExecutorCrash)
  })
  native.once("exit", (code, signal) => {
    toWorker.destroy()
    lifeline.destroy()
    // A process that the child has started may hold the pipe open.
    const patience = setTimeout(() => setImmediate(() => toParent.destroy()), 500)
    const end = (): void => {
      clearTimeout(patience)
      onEnd({ code: code ?? undefined, signal: signal ?? undefined, cause })
      // Only now: the pool asks the file which tasks the process had started.
      setImmediate(closeSync, claimFile)
    }
    if (toParent.closed) setImmediate(end)
    else toParent.once("close", end)
  })
  return {
    native,
    link: new PipeLink(toParent, (bytes) => {
      claims.publish()
      toWorker.write(bytes)
    }),
    claims,
    kill: () => void native.kill("SIGKILL")
  }
}
