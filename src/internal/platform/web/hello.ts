/**
 * What a page tells a Web Worker first, and what passes between them beside the frames.
 */
import type { NativePort } from "../../channel/port.ts"
import type { Crash } from "../../runtime/crash.ts"
import type { Hello } from "../../runtime/greeting.ts"

export interface WebHello extends Hello {
  readonly port: NativePort
  /** Only a page that is cross-origin isolated has any to share. */
  readonly memory: SharedArrayBuffer | undefined
}

/** The last message of a worker that ends by itself. */
export interface LastWords {
  readonly crash: Crash | undefined
  readonly claimed: Int32Array | undefined
}

/** A browser does not say why. */
export const unreadableMessage = (): Error =>
  new Error("a message could not be read. Shared memory needs a page that is cross-origin isolated")
