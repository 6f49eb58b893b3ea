import type { Reader } from "../codec/reader.ts"
import type { Writer } from "../codec/writer.ts"

/** The reader is good only during the call. */
export type OnFrame = (reader: Reader) => void

/**
 * One end of the connection between a pool and a worker. Frames are read in the order they were sent.
 *
 * A transport only keeps what arrives. Its one reader is told of that from the event loop, calls `read` as often as it
 * likes, and ends its turn with `rest`. So nothing that a frame causes can run inside the reading of another.
 */
export interface Transport {
  /** Build a frame here, then `send` it. */
  readonly writer: Writer
  /** Whether a frame is on its way that `read` cannot give yet. */
  readonly isMidFrame: boolean
  /** Throws if something attached cannot be transferred. */
  send(): void
  /** Sees that the other side gets what has been sent. Unless it `isUrgent`, a reader that dozes is not woken. */
  flush(isUrgent: boolean): void
  listen(onArrival: () => void): void
  /** Gives the frames that are there now, and none that come meanwhile. Throws on bytes that are no frame. */
  read(onFrame: OnFrame): void
  /** Asks to be told of what has not been read. A reader that `isDozing` will look again soon by itself. */
  rest?(isDozing: boolean): void
  /** Whether there is something to read. Only shared memory can tell without a turn of the event loop. */
  readonly hasArrived?: () => boolean
  /** In a worker only: blocks while the parent is far behind with its reading. */
  awaitRoom?(): void
  /** Nothing more arrives. What has arrived can still be read. */
  close(): void
}

/** Sends the frame that has been built, on its own. */
export const post = (transport: Transport, isUrgent: boolean): void => {
  transport.send()
  transport.flush(isUrgent)
}
