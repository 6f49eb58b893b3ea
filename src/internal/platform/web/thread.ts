import { portOf } from "../../channel/port.ts"
import { PortClaims } from "../../channel/portClaims.ts"
import { PortTransport } from "../../channel/portTransport.ts"
import { sharedBytes } from "../../channel/ring.ts"
import { RingTransport } from "../../channel/ringTransport.ts"
import { ThreadClaims } from "../../channel/threadClaims.ts"
import { cannotHonour } from "../../options/launch.ts"
import type { WorkerExit, Plan } from "../../parent/child.ts"
import type { Adopt, Spawned } from "../../parent/runtime.ts"
import { errorOf } from "../../runtime/crash.ts"
import { webScript } from "../boot/scripts.js"
import { type LastWords, unreadableMessage, type WebHello } from "./hello.ts"

interface WebWorker {
  terminate(): void
}

declare const Worker: new (url: string, options: { name: string; type: "module" }) => WebWorker

const needsIsolation = "it needs shared memory, and so a page that is cross-origin isolated"

/** `whyUnloaded` explains an error that comes with no message, which says that the worker never ran. */
const adoptWorker = (native: WebWorker, whyUnloaded: string): Spawned => {
  const { port1, port2 } = new MessageChannel()
  const memory =
    Reflect.get(globalThis, "crossOriginIsolated") === true ? new SharedArrayBuffer(sharedBytes) : undefined
  const claims = memory ? new ThreadClaims(memory) : new PortClaims()
  let onGone!: (exit: WorkerExit) => void
  const gone = new Promise<WorkerExit>((resolve) => (onGone = resolve))
  const onLastWords = ({ claimed, crash }: LastWords): void => {
    native.terminate()
    if (claims instanceof PortClaims) claims.adopt(claimed ?? claims.claimed)
    onGone({ cause: crash && errorOf(crash) })
  }
  /** No event follows `terminate`, but results that were posted before it are still on their way. */
  const kill = (cause?: unknown): void => {
    native.terminate()
    const end = (): unknown => (cause === undefined && transport.isMidFrame ? setTimeout(end) : onGone({ cause }))
    setTimeout(end)
  }
  const messages = portOf(port1, { onNotice: onLastWords, onLoss: () => kill(unreadableMessage()) })
  const transport = memory ? new RingTransport(messages, memory, "parent") : new PortTransport(messages)
  const hello: WebHello = { workerKind: "thread", port: port2, memory }
  return {
    native,
    hello,
    transfers: [port2],
    transport,
    claims,
    whyNoLookAhead: memory ? undefined : needsIsolation,
    gone,
    causeOf: (reported = whyUnloaded) => (typeof reported === "string" ? new Error(reported) : reported),
    kill: () => kill(),
    unref() {}
  }
}

const warnOfOptions = ({ warn }: Plan, given: object): void => {
  for (const [option, value] of Object.entries(given))
    if (value !== undefined && value !== Infinity) warn(cannotHonour(option, "a Web Worker has no such thing"))
}

export const adopt: Adopt = (native, plan) => {
  if (!("terminate" in native))
    throw new TypeError("the Spawner must return a dedicated Worker, since a pool could not end any other kind")
  warnOfOptions(plan, { maxMemory: plan.maxMemory })
  return adoptWorker(native as WebWorker, "the browser could not fetch its entry, or a module that it imports")
}

let scriptUrl: string | undefined

export const spawnThread = (plan: Plan, url: string): Spawned => {
  const { argv, env, execArgv, maxMemory, name, readers, resourceLimits } = plan
  warnOfOptions(plan, { argv, env, execArgv, resourceLimits, ...readers, maxMemory })
  scriptUrl ??= URL.createObjectURL(new Blob([webScript], { type: "text/javascript" }))
  const spawned = adoptWorker(
    new Worker(scriptUrl, { name, type: "module" }),
    "the browser refused to start it. A Content Security Policy must allow blob: in worker-src"
  )
  const hello = { ...spawned.hello, url }
  return { ...spawned, hello }
}
