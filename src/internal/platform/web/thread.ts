import { PortClaims } from "../../channel/portClaims.ts"
import { PortLink } from "../../channel/portLink.ts"
import { sharedBytes } from "../../channel/ring.ts"
import { ThreadClaims } from "../../channel/threadClaims.ts"
import { ThreadLink } from "../../channel/threadLink.ts"
import { bootScript } from "../../parent/boot.ts"
import type { Child, Plan } from "../../parent/child.ts"
import { cannotHonour } from "../../pool/launchOptions.ts"
import { type Crash, crashScript, errorOf } from "../crash.ts"
import { portOf, type WebPort } from "./port.ts"

declare const Worker: new (
  url: string,
  options: { name: string; type: "module" }
) => Pick<WebPort, "postMessage"> & { onerror: (event: { message?: string }) => void; terminate(): void }

/** The last message of a worker that ends by itself. */
interface LastWords {
  readonly crash: Crash | undefined
  readonly claimed: Int32Array | undefined
}

/**
 * A Web Worker outlives an uncaught error, and tells nobody when it closes. This one ends as a thread of Node
 * does, and says so behind its last frame. Its `location` is the module's, against which bundlers resolve assets.
 * It is constant: whatever the user chose reaches it as data.
 */
const script = `${crashScript}
  const { boot, port } = await new Promise((resolve) => addEventListener("message", ({ data }) => resolve(data), { once: true }))
  Object.defineProperty(globalThis, "location", { value: new URL(boot.url), configurable: true })
  const closeNow = close
  const end = (crash) => {
    if (!port.hasEnded) port.port.postMessage({ crash, claimed: port.claimed })
    port.hasEnded = true
    closeNow()
  }
  self.close = () => end()
  addEventListener("error", (event) => (event.preventDefault(), end(crashOf(event.error ?? event.message))))
  addEventListener("unhandledrejection", (event) => (event.preventDefault(), end(crashOf(event.reason))))
  await (${bootScript})(boot, port).catch((error) => end(crashOf(error)))
//# sourceURL=effect-executor`

let scriptUrl: string | undefined

export const sharesMemory = (): boolean => Reflect.get(globalThis, "crossOriginIsolated") === true

const warnOfOptions = ({ argv, env, execArgv, maxMemory, readers, resourceLimits, warn }: Plan): void => {
  const given = {
    argv,
    env,
    execArgv,
    resourceLimits,
    ...readers,
    maxMemory: maxMemory === Infinity ? undefined : maxMemory
  }
  for (const [option, value] of Object.entries(given))
    if (value !== undefined) warn(cannotHonour(option, "a Web Worker has no such thing"))
}

export const launchThread = (plan: Plan): Child => {
  warnOfOptions(plan)
  scriptUrl ??= URL.createObjectURL(new Blob([script], { type: "text/javascript" }))
  const native = new Worker(scriptUrl, { name: plan.name, type: "module" })
  const { port1, port2 } = new MessageChannel() as unknown as Record<"port1" | "port2", WebPort>
  const memory = sharesMemory() ? new SharedArrayBuffer(sharedBytes) : undefined
  native.postMessage({ boot: plan.boot, port: { port: port2, memory } }, [port2])

  const claims = memory ? new ThreadClaims(memory) : new PortClaims()
  const onLastWords = ({ claimed, crash }: LastWords): void => {
    native.terminate()
    if (claims instanceof PortClaims) claims.adopt(claimed ?? claims.claimed)
    plan.onEnd({ cause: crash && errorOf(crash) })
  }
  /** No event follows `terminate`, but results that were posted before it are still on their way. */
  const kill = (cause?: unknown): void => {
    native.terminate()
    const end = (): void => (cause === undefined && link.isMidFrame ? void setTimeout(end) : plan.onEnd({ cause }))
    setTimeout(end)
  }
  const messages = portOf(port1, onLastWords, kill)
  const link = memory ? new ThreadLink(messages, memory, "parent") : new PortLink(messages)
  // The script handles its own errors, so this one says that it never ran.
  native.onerror = ({ message }) =>
    kill(
      new Error(message ?? "the browser refused to start it. A Content Security Policy must allow blob: in worker-src")
    )
  return { link, claims, requestClose: () => port1.postMessage({}), kill: () => kill(), abandon() {} }
}
