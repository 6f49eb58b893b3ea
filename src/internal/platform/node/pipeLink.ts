import type { Readable } from "node:stream"
import type { Link, Receiver } from "../../channel/link.ts"
import { Reader } from "../../codec/reader.ts"
import { Writer } from "../../codec/writer.ts"

/**
 * The link between two processes: frames behind their lengths, on a pipe each way. Node's own channel
 * would serialize each frame a second time, and is open to whatever else calls `process.send`.
 */
export class PipeLink implements Link {
  readonly writer = new Writer("processes")
  private readonly input: Readable
  private readonly write: (bytes: Buffer) => void
  private receiver: Receiver | undefined = undefined
  private unsent: Array<Buffer> = []
  private chunks: Array<Buffer> = []
  private size = 0
  /** How many bytes must be here before another frame is whole. */
  private needed = 4

  constructor(input: Readable, write: (bytes: Buffer) => void) {
    this.input = input
    this.write = write
  }

  get isMidFrame(): boolean {
    return this.size > 0
  }

  send(): void {
    const { bytes, length } = this.writer
    const framed = Buffer.allocUnsafe(length + 4)
    framed.writeUInt32LE(length)
    framed.set(bytes.subarray(0, length), 4)
    this.writer.clear()
    this.unsent.push(framed)
  }

  flush(): void {
    const { unsent } = this
    if (unsent.length === 0) return
    this.unsent = []
    this.write(unsent.length === 1 ? unsent[0] : Buffer.concat(unsent))
  }

  listen(receiver: Receiver): void {
    this.receiver = receiver
    this.input.on("data", (chunk: Buffer) => {
      this.chunks.push(chunk)
      if ((this.size += chunk.length) < this.needed) return
      const bytes = this.chunks.length === 1 ? chunk : Buffer.concat(this.chunks)
      const reader = new Reader(bytes)
      let start = 0
      const frameEnd = (): number => start + 4 + (start + 4 <= bytes.length ? bytes.readUInt32LE(start) : 0)
      for (let end = frameEnd(); end <= bytes.length; end = frameEnd()) {
        reader.position = start + 4
        receiver.onFrame(reader)
        start = end
      }
      this.needed = frameEnd() - start
      this.size = bytes.length - start
      this.chunks = this.size === 0 ? [] : [bytes.subarray(start)]
      receiver.onDrained()
    })
  }

  /** A pipe is read only by the event loop, which has delivered what there was. */
  drain(): void {
    this.receiver?.onDrained()
  }

  close(): void {
    this.input.destroy()
  }
}
