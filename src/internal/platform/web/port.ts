import { isPortMessage, type Port } from "../../channel/port.ts"

/** The browser's `MessagePort`. The project is compiled without the DOM's types. */
export interface WebPort {
  postMessage(message: unknown, transfers?: ReadonlyArray<unknown>): void
  onmessage: ((event: { readonly data: unknown }) => void) | null
  onmessageerror: (() => void) | null
  close(): void
}

/** What a Web Worker's boot script is given to pass on to `connect`. */
export interface WebWorkerPort {
  readonly port: WebPort
  /** Only a page that is cross-origin isolated has any to share. */
  readonly memory: SharedArrayBuffer | undefined
  /** Set by `connect` where there is no memory, for the script to send with its last words. */
  claimed?: Int32Array
  /** Set by the script. A worker that has closed still runs the code that it is in, and its microtasks. */
  hasEnded?: boolean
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
