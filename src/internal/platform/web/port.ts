import { isPortMessage, type Port } from "../../channel/port.ts"
import type { Crash } from "../../runtime/crash.ts"
import type { Hello } from "../../runtime/greeting.ts"

/** The browser's `MessagePort`. The project is compiled without the DOM's types. */
export interface WebPort {
  postMessage(message: unknown, transfers?: ReadonlyArray<unknown>): void
  onmessage: ((event: { readonly data: unknown }) => void) | null
  onmessageerror: (() => void) | null
  close(): void
}

export interface WebHello extends Hello {
  readonly port: WebPort
  /** Only a page that is cross-origin isolated has any to share. */
  readonly memory: SharedArrayBuffer | undefined
}

/** The last message of a worker that ends by itself. */
export interface LastWords {
  readonly crash: Crash | undefined
  readonly claimed: Int32Array | undefined
}

/** `onLoss` hears of a message that could not be read, after which the two sides are out of step. */
export const portOf = <Notice>(
  port: WebPort,
  onNotice: (notice: Notice) => void,
  onLoss: (cause: unknown) => void
): Port => ({
  post: (message, transfers = []) => port.postMessage(message, transfers),
  listen(onMessage) {
    port.onmessage = ({ data }) => (isPortMessage(data) ? onMessage(data) : onNotice(data as Notice))
    port.onmessageerror = () =>
      onLoss(new Error("a message could not be read. Shared memory needs a page that is cross-origin isolated"))
  },
  poll: () => undefined,
  close: () => port.close()
})
