import type { Claims } from "./claims.ts"
import type { Transport } from "./transport.ts"

/** All that a worker needs of its runtime. `connect` of `#platform/worker` makes one from the pool's greeting. */
export interface Endpoint {
  readonly transport: Transport
  readonly claims: Claims
  /** Resolves when the parent says to close, or has gone. */
  readonly closeRequested: Promise<void>
  /** The heap and the buffers outside it, in bytes, garbage included. It is 0 where the runtime does not tell. */
  memoryInUse(): number
  /** All that a process holds, native memory included. A thread has no figure of its own. */
  readonly residentMemory?: (() => number) | undefined
  /** Whether one thread can keep busy without holding up another. */
  readonly hasSpareCore: () => boolean
  /** Calls back once timers and I/O have had a turn. */
  nextTurn(callback: () => void): void
  /** Ends the worker once its output is written, whatever timers or sockets a task has left open. */
  exit(): Promise<never>
}
