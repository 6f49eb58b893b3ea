import { claimBytes } from "./threadClaims.ts"

export const ringBytes = 256 * 1024
const headerBytes = 192

/** What a thread shares with its parent: the claim table, then a ring each way. */
export const sharedBytes = claimBytes + 2 * (headerBytes + ringBytes)

/** The header's words. Those of the writer, those of the reader and the reader's state are on a cache line each. */
export const [Written, Posted, Read, Opened, OpenedBytes, ReaderState] = [0, 1, 16, 17, 18, 32]

/** In place of a length: the rest of the ring is unused, and the next record is at its start. */
export const Wrap = -1

/** A record is its length, its count of earlier parcels, and the frame, padded to eight bytes. */
export const recordSize = (length: number): number => (length + 15) & ~7

/**
 * One side's view of the frames that go one way. The writer fills a record, then publishes it with an atomic
 * store of `Written`; the reader loads `Written` before it reads, and stores `Read` after, which frees the space.
 */
export class Ring {
  readonly header: Int32Array
  readonly bytes: Uint8Array
  readonly words: Int32Array
  /** Ours of `Written` and `Read`. Like the counts below, it runs for ever, wrapping at 32 bits. */
  position = 0
  /** How many frames have gone by the port instead, and their size. */
  parcels = 0
  parcelBytes = 0

  constructor(memory: SharedArrayBuffer, index: number) {
    const start = claimBytes + index * (headerBytes + ringBytes)
    this.header = new Int32Array(memory, start, headerBytes / 4)
    this.bytes = new Uint8Array(memory, start + headerBytes, ringBytes)
    this.words = new Int32Array(memory, start + headerBytes, ringBytes / 4)
  }

  /** False if there is no room for the frame. */
  publish(bytes: Uint8Array, length: number): boolean {
    const size = recordSize(length)
    let offset = this.position & (ringBytes - 1)
    const skipped = offset + size > ringBytes ? ringBytes - offset : 0
    if (((this.position - Atomics.load(this.header, Read)) | 0) + skipped + size > ringBytes) return false
    if (skipped > 0) {
      this.words[offset >> 2] = Wrap
      offset = 0
    }
    this.words[offset >> 2] = length
    this.words[(offset >> 2) + 1] = this.parcels
    if (length > 128) this.bytes.set(bytes.subarray(0, length), offset + 8)
    else for (let i = 0; i < length; i++) this.bytes[offset + 8 + i] = bytes[i]
    this.position = (this.position + skipped + size) | 0
    Atomics.store(this.header, Written, this.position)
    return true
  }

  countParcel(size: number): void {
    this.parcels = (this.parcels + 1) | 0
    this.parcelBytes = (this.parcelBytes + size) | 0
  }
}
