import type { Readable } from "node:stream"
import type { Link, Receiver } from "./protocol.ts"
import { Reader } from "./reader.ts"
import { Writer } from "./writer.ts"

/**
 * The link between two processes: frames behind their lengths, on a pipe each way. Node's own channel
 * would serialize each frame a second time, and is open to whatever else calls `process.send`.
 */
export class PipeLink implements Link {
  readonly writer = new Writer(false)
  private readonly input: Readable
  private readonly write: (bytes: Buffer) => void
  private chunks: Array<Buffer> = []
  private size = 0
  /** How many bytes must be here before another frame is whole. */
  private needed = 4

  constructor(input: Readable, write: (bytes: Buffer) => void) {
    this.input = input
    this.write = write
  }

  send(): void {
    const { bytes, length } = this.writer
    const framed = Buffer.allocUnsafe(length + 4)
    framed.writeUInt32LE(length)
    bytes.copy(framed, 4, 0, length)
    this.writer.clear()
    this.write(framed)
  }

  listen(receiver: Receiver): void {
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

  drain(): void {}

  close(): void {
    this.input.destroy()
  }
}
