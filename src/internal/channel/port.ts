import { Reader } from "../codec/reader.ts"
import type { Writer } from "../codec/writer.ts"
import { postMoving } from "./transfers.ts"

/** A frame that travels as a message. */
export type Parcel = readonly [bytes: Uint8Array, attachments: Array<unknown> | undefined]

/** A message that only wakes the reader. Not `undefined`, which Deno delivers as `null`. */
export const wakeUp = 0

export type PortMessage = Parcel | typeof wakeUp

/** A `MessagePort`, as a transport sees it. */
export interface Port {
  post(message: PortMessage, transfers?: ReadonlyArray<unknown>): void
  listen(onMessage: (message: PortMessage) => void): void
  /** Takes the next message without waiting for its event. A browser has no way to, and always gives nothing. */
  poll(): PortMessage | undefined
  close(): void
}

/** A `MessagePort` of any runtime. The project is compiled without the DOM's types. */
export interface NativePort {
  postMessage(message: unknown, transfers?: ReadonlyArray<unknown>): void
  /** Only Node's kind has it, and Node would load all of `fetch` to make an event. */
  on?(type: string, listener: (message: unknown) => void): unknown
  addEventListener(type: string, listener: (event: object) => void): void
  start(): void
  close(): void
}

interface Listeners<Notice> {
  /** Takes what a platform sends on the same port, which is a plain object. */
  onNotice?(notice: Notice): void
  /** Hears of a message that could not be read, after which the two sides are out of step. */
  onLoss(cause: unknown): void
}

const isPortMessage = (message: unknown): message is PortMessage => message === wakeUp || Array.isArray(message)

/** `receive` is Node's `receiveMessageOnPort`, where there is one. */
export const portOf = <Notice, Native extends NativePort>(
  port: Native,
  { onLoss, onNotice }: Listeners<Notice>,
  receive?: (port: Native) => { readonly message: unknown } | undefined
): Port => ({
  post: (message, transfers) => postMoving(port, message, transfers),
  listen(onMessage) {
    const deliver = (message: unknown): void =>
      isPortMessage(message) ? onMessage(message) : onNotice?.(message as Notice)
    // On Deno too, a port that came in a message is a browser's.
    if (port.on === undefined) {
      port.addEventListener("messageerror", onLoss)
      port.addEventListener("message", (event) => deliver((event as MessageEvent).data))
      port.start()
    } else {
      port.on("messageerror", onLoss)
      port.on("message", deliver)
    }
  },
  poll() {
    try {
      for (let next = receive?.(port); next !== undefined; next = receive?.(port)) {
        if (isPortMessage(next.message)) return next.message
        onNotice?.(next.message as Notice)
      }
    } catch (cause) {
      onLoss(cause)
    }
    return undefined
  },
  close: () => port.close()
})

/** Posts the frame that has been built, and clears the writer. */
export const postParcel = (port: Port, writer: Writer): void => {
  const bytes = writer.detach()
  // Moving a buffer has a fixed cost, which a few bytes do not repay.
  port.post(
    [bytes, writer.attachments],
    bytes.length > 4096 ? [bytes.buffer, ...(writer.transfers ?? [])] : writer.transfers
  )
  writer.clear()
}

export const readerOf = ([bytes, attachments]: Parcel): Reader => new Reader(bytes, attachments)
