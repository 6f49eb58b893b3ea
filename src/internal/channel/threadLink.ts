/**
 * The link between two threads: a ring in shared memory each way, and a port to wake the reader.
 *
 * A frame in the ring is safe the moment it is written, even if its thread dies in the next task.
 *
 * Memory ordering. The writer fills a record, then publishes it with an atomic store of `Written`; the
 * reader loads `Written` before it reads, and stores `Read` after, which frees the space. To sleep, the
 * reader stores its `Mood` and then loads `Written` again, while the writer stores `Written` and then
 * loads `Mood`. Atomics are sequentially consistent, so one of them sees the other: no wake-up is lost.
 *
 * A frame that has attachments, or does not fit, goes by the port instead, so a writer never blocks.
 * Each record says how many frames went by the port before it, which keeps the two roads in order.
 */
import { type MessagePort, receiveMessageOnPort } from "node:worker_threads"
import { claimBytes } from "./threadClaims.ts"
import type { Link, Receiver, ThreadPort } from "./protocol.ts"
import { Reader } from "../codec/reader.ts"
import { Writer } from "../codec/writer.ts"

const lingerMillis = 0.1
const ringBytes = 256 * 1024
/** The header's words: the writer's on one cache line, and the others on one each. */
const [Written, Posted, Read, Mood] = [0, 1, 16, 32]
const headerBytes = 192
const Awake = 0
const Asleep = 1
/** The reader will look again by itself, in time for all but urgent frames. */
const Dozing = 2
/** In place of a length: the rest of the ring is unused, and the next record is at its start. */
const Wrap = -1

/** The claim table comes first, then a ring each way. */
export const sharedBytes = claimBytes + 2 * (headerBytes + ringBytes)

class Ring {
  readonly header: Int32Array
  readonly bytes: Buffer
  readonly words: Int32Array
  /** Ours of `Written` and `Read`. Both count bytes for ever, wrapping at 32 bits. */
  position = 0
  /** How many frames have gone by the port in this direction. */
  parcels = 0

  constructor(memory: SharedArrayBuffer, index: number) {
    const start = claimBytes + index * (headerBytes + ringBytes)
    this.header = new Int32Array(memory, start, headerBytes / 4)
    this.bytes = Buffer.from(memory, start + headerBytes, ringBytes)
    this.words = new Int32Array(memory, start + headerBytes, ringBytes / 4)
  }
}

/** A record is its length, its count of earlier parcels, and the frame, padded to eight bytes. */
const recordSize = (length: number): number => (length + 15) & ~7

/** A frame that goes by the port. A wake-up is `undefined`. */
type Parcel = readonly [bytes: Uint8Array, attachments: Array<unknown> | undefined]

export class ThreadLink implements Link {
  readonly writer = new Writer("threads")
  private readonly port: MessagePort
  private readonly outgoing: Ring
  private readonly incoming: Ring
  private readonly reader: Reader
  private readonly parcels: Array<Parcel> = []
  private receiver!: Receiver
  private skips = 0
  private backoff = 0
  private isDraining = false
  private isClosed = false

  constructor({ memory, port }: ThreadPort, side: "parent" | "worker") {
    this.port = port
    this.outgoing = new Ring(memory, side === "parent" ? 0 : 1)
    this.incoming = new Ring(memory, side === "parent" ? 1 : 0)
    this.reader = new Reader(this.incoming.bytes)
  }

  send(): void {
    const { outgoing, writer } = this
    if (writer.attachments === undefined && this.publish(writer)) return
    const bytes = new Uint8Array(writer.bytes.subarray(0, writer.length))
    // Moving a buffer has a fixed cost, which a few bytes do not repay.
    const transfers = bytes.length > 4096 ? [bytes.buffer, ...(writer.transfers ?? [])] : writer.transfers
    this.port.postMessage([bytes, writer.attachments] satisfies Parcel, transfers)
    outgoing.parcels = (outgoing.parcels + 1) | 0
    writer.clear()
    Atomics.store(outgoing.header, Posted, outgoing.parcels)
  }

  flush(isUrgent: boolean): void {
    const { header, position } = this.outgoing
    // A parcel is its own wake-up.
    if (position === Atomics.load(header, Read)) return
    const mood = Atomics.load(header, Mood)
    const mustWake = mood === Asleep || (mood === Dozing && isUrgent)
    if (mustWake && Atomics.compareExchange(header, Mood, mood, Awake) === mood) this.port.postMessage(undefined)
  }

  private publish({ bytes, length }: Writer): boolean {
    const ring = this.outgoing
    const size = recordSize(length)
    let offset = ring.position & (ringBytes - 1)
    const skipped = offset + size > ringBytes ? ringBytes - offset : 0
    if (((ring.position - Atomics.load(ring.header, Read)) | 0) + skipped + size > ringBytes) return false
    if (skipped > 0) {
      ring.words[offset >> 2] = Wrap
      offset = 0
    }
    ring.words[offset >> 2] = length
    ring.words[(offset >> 2) + 1] = ring.parcels
    if (length > 128) ring.bytes.set(bytes.subarray(0, length), offset + 8)
    else for (let i = 0; i < length; i++) ring.bytes[offset + 8 + i] = bytes[i]
    Atomics.store(ring.header, Written, (ring.position = (ring.position + skipped + size) | 0))
    return true
  }

  listen(receiver: Receiver): void {
    this.receiver = receiver
    this.port.on("message", (parcel: Parcel | undefined) => {
      if (parcel !== undefined) this.parcels.push(parcel)
      this.drain()
    })
    this.drain()
  }

  /**
   * Waking a thread takes far longer than a short task, so a worker that has run dry watches the ring
   * for a moment first. Each time that is in vain it skips twice as many chances, so it soon stops
   * where callers are slow or where it would take a core that the parent needs.
   */
  linger(): void {
    if (this.skips-- > 0) return
    const { header } = this.incoming
    const end = performance.now() + lingerMillis
    Atomics.store(header, Mood, Awake)
    while (!this.hasRecords && !this.hasParcels && performance.now() < end);
    this.skips = this.backoff = this.hasRecords || this.hasParcels ? 0 : Math.min(2 * this.backoff + 1, 1023)
    if (this.hasParcels) this.collect()
    this.drain()
  }

  private get hasParcels(): boolean {
    return Atomics.load(this.incoming.header, Posted) !== this.incoming.parcels
  }

  private get hasRecords(): boolean {
    return Atomics.load(this.incoming.header, Written) !== this.incoming.position
  }

  readonly drain = (): void => {
    if (this.isDraining || this.isClosed) return
    const { header } = this.incoming
    Atomics.store(header, Mood, Awake)
    this.isDraining = true
    try {
      this.deliver()
    } finally {
      this.isDraining = false
    }
    const isDozing = this.receiver.onDrained()
    Atomics.store(header, Mood, isDozing ? Dozing : Asleep)
    // What came meanwhile woke nobody. It waits one turn, so that a busy writer cannot starve this event loop.
    if (this.hasRecords && Atomics.exchange(header, Mood, Awake) !== Awake) setImmediate(this.drain)
  }

  /** Delivers what is there now, and no more. */
  private deliver(): void {
    const ring = this.incoming
    const end = Atomics.load(ring.header, Written)
    while (ring.position !== end) {
      const offset = ring.position & (ringBytes - 1)
      const length = ring.words[offset >> 2]
      if (length !== Wrap) {
        // A parcel is posted before the records that follow it are published, so it is there to take.
        while (ring.parcels !== ring.words[(offset >> 2) + 1] && (this.parcels.length > 0 || this.collect()))
          this.open()
        this.reader.position = offset + 8
        this.receiver.onFrame(this.reader)
      }
      ring.position = (ring.position + (length === Wrap ? ringBytes - offset : recordSize(length))) | 0
    }
    Atomics.store(ring.header, Read, end)
    while (this.parcels.length > 0) this.open()
  }

  /** Takes the next parcel off the port without waiting for its event. False if there is none. */
  private collect(): boolean {
    for (let next = receiveMessageOnPort(this.port); next !== undefined; next = receiveMessageOnPort(this.port)) {
      if (next.message !== undefined) return this.parcels.push(next.message) > 0
    }
    return false
  }

  private open(): void {
    const [bytes, attachments] = this.parcels.shift()!
    this.incoming.parcels = (this.incoming.parcels + 1) | 0
    this.receiver.onFrame(new Reader(Buffer.from(bytes.buffer), attachments))
  }

  /** Delivers the last of what the other side sent. */
  close(): void {
    while (this.collect());
    this.drain()
    this.isClosed = true
    this.port.close()
  }
}
