/**
 * Frames on Node's own channel, which is all that a process has when the application has forked it. They travel
 * as base64, since the channel may carry only JSON.
 */
import { Readable } from "node:stream"
import type { Crash } from "../../runtime/crash.ts"

export interface ForkMessage {
  readonly "effect-executor/frames": string
  /** From a child that is about to die. */
  readonly crash?: Crash
}

/** A string has a greatest length, and a frame may be longer. */
const pieceBytes = 3 * 2 ** 18

export const forkMessageOf = (bytes?: Buffer): ForkMessage => ({
  "effect-executor/frames": bytes?.toString("base64") ?? ""
})

export const sendInPieces = (bytes: Buffer, send: (message: ForkMessage) => void): void => {
  for (let start = 0; start < bytes.length; start += pieceBytes)
    send(forkMessageOf(bytes.subarray(start, start + pieceBytes)))
}

/** The bytes of the messages that it is given. */
export class ForkInput extends Readable {
  override _read(): void {}

  /** False if the message is somebody else's. */
  accept(message: unknown): message is ForkMessage {
    const text = (message as Partial<ForkMessage> | null | undefined)?.["effect-executor/frames"]
    if (typeof text !== "string") return false
    if (text !== "") this.push(Buffer.from(text, "base64"))
    return true
  }
}
