import { Reader } from "../codec/reader.ts"
import type { Writer } from "../codec/writer.ts"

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

/** Tells a transport's messages from the notices that a platform sends on the same port, which are plain objects. */
export const isPortMessage = (message: unknown): message is PortMessage => message === wakeUp || Array.isArray(message)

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
