import type { Reader } from "../codec/reader.ts"
import type { Writer } from "../codec/writer.ts"

export interface Receiver {
  /** The reader is good only during the call. */
  onFrame(reader: Reader): void
  /** Follows each batch of frames. True promises to call `drain` soon, so that only urgent frames need a wake-up. */
  onDrained(): boolean
}

/** One end of the connection between a pool and a worker. Frames arrive in the order they were sent. */
export interface Link {
  /** Build a frame here, then `send` it. */
  readonly writer: Writer
  /** Whether a frame is on its way that `drain` cannot deliver yet. */
  readonly isMidFrame: boolean
  /** Throws if something attached cannot be transferred. */
  send(): void
  /** Sees that the other side gets what has been sent. Unless it `isUrgent`, a reader that dozes is not woken. */
  flush(isUrgent: boolean): void
  listen(receiver: Receiver): void
  /** Delivers now whatever has arrived. */
  drain(): void
  /** Like `drain`, but may spin for a moment if nothing has arrived yet. */
  linger?(): void
  /** In the parent only: an answer is moments away, so watch for it once the current work is done. */
  expectAnswer?(): void
  /** In a worker only: blocks while the parent is far behind with its reading. */
  awaitRoom?(): void
  close(): void
}

/** Sends the frame that has been built, on its own. */
export const post = (link: Link, isUrgent: boolean): void => {
  link.send()
  link.flush(isUrgent)
}
