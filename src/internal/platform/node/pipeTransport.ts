import type { Readable } from "node:stream"
import type { Transport, OnFrame } from "../../channel/transport.ts"
import { damaged } from "../../codec/input.ts"
import { Reader } from "../../codec/reader.ts"
import { Writer } from "../../codec/writer.ts"

/** A length, and then its complement: stray bytes that passed for a length would swallow the frames behind them. */
const headerBytes = 8

/** How many bytes the frame at `start` takes, as far as is known. */
const frameSize = (bytes: Buffer, start: number): number => {
  if (start + headerBytes > bytes.length) return headerBytes
  const length = bytes.readInt32LE(start)
  if (length < 0 || bytes.readInt32LE(start + 4) !== ~length) throw damaged("it has no length")
  return headerBytes + length
}

/**
 * The transport between two processes: frames behind their lengths, on a pipe each way. Node's own channel
 * would serialize each frame a second time, and is open to whatever else calls `process.send`.
 */
export class PipeTransport implements Transport {
  readonly writer = new Writer("processes")
  private readonly input: Readable
  private readonly write: (bytes: Buffer) => void
  private unsent: Array<Buffer> = []
  private chunks: Array<Buffer> = []
  private size = 0
  /** How many bytes must be here before another frame is whole. */
  private needed = headerBytes

  constructor(input: Readable, write: (bytes: Buffer) => void) {
    this.input = input
    this.write = write
  }

  get isMidFrame(): boolean {
    return this.size > 0
  }

  send(): void {
    const { bytes, length } = this.writer
    const framed = Buffer.allocUnsafe(headerBytes + length)
    framed.writeInt32LE(length)
    framed.writeInt32LE(~length, 4)
    framed.set(bytes.subarray(0, length), headerBytes)
    this.writer.clear()
    this.unsent.push(framed)
  }

  flush(): void {
    const { unsent } = this
    if (unsent.length === 0) return
    this.unsent = []
    this.write(unsent.length === 1 ? unsent[0] : Buffer.concat(unsent))
  }

  listen(onArrival: () => void): void {
    this.input.on("data", (chunk: Buffer) => {
      this.chunks.push(chunk)
      this.size += chunk.length
      if (this.size >= this.needed) onArrival()
    })
  }

  read(onFrame: OnFrame): void {
    if (this.size < this.needed) return
    const bytes = this.chunks.length === 1 ? this.chunks[0] : Buffer.concat(this.chunks)
    const reader = new Reader(bytes)
    let start = 0
    for (this.needed = frameSize(bytes, start); start + this.needed <= bytes.length;) {
      onFrame(reader.within(start + headerBytes, this.needed - headerBytes))
      start += this.needed
      this.needed = frameSize(bytes, start)
    }
    this.size = bytes.length - start
    this.chunks = this.size === 0 ? [] : [bytes.subarray(start)]
  }

  close(): void {
    this.input.destroy()
  }
}
