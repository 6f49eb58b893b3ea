/**
 * A Web Worker outlives an uncaught error, and tells nobody when it closes. This makes it end as a thread of
 * Node does, and say so behind its last frame.
 */
import type { NativePort } from "../../channel/port.ts"
import { type Crash, crashOf } from "../../runtime/crash.ts"
import { isClose } from "../../runtime/greeting.ts"
import type { LastWords } from "./hello.ts"

interface Lifetime {
  /** Until there is one, errors and `close` are the browser's own. */
  port?: NativePort
  /** Where there is no shared memory, the table to send with the last words. */
  claimed?: Int32Array
  /** A worker that has closed still runs the code that it is in, and its microtasks. */
  hasEnded: boolean
  end(crash?: Crash): void
}

interface WorkerScope {
  [key]?: Lifetime
  close(): void
  addEventListener(type: string, listener: (event: Event & Record<string, unknown>) => void): void
}

/** The boot script and the module each have a copy of this file. */
const key = Symbol.for("effect-executor/lifetime")

const begin = (scope: WorkerScope): Lifetime => {
  const closeNow = scope.close.bind(scope)
  let isClosing = false
  const life: Lifetime = {
    hasEnded: false,
    end(crash) {
      if (!life.hasEnded) life.port?.postMessage({ crash, claimed: life.claimed } satisfies LastWords)
      life.hasEnded = true
      closeNow()
    }
  }
  const onUncaught = (event: Event, thrown: unknown): void => {
    if (life.port === undefined) return
    event.preventDefault()
    life.end(crashOf(thrown))
  }
  scope.addEventListener("error", (event) => onUncaught(event, event.error ?? event.message))
  scope.addEventListener("unhandledrejection", (event) => onUncaught(event, event.reason))
  scope.addEventListener("message", (event) => (isClosing ||= isClose(event.data)))
  // Effect's runner calls this the moment it is asked to close, when the layer has yet to be released.
  scope.close = () => {
    if (!isClosing || life.port === undefined) life.end()
  }
  return life
}

export const lifetime = (): Lifetime => {
  const scope = globalThis as unknown as WorkerScope
  return (scope[key] ??= begin(scope))
}
