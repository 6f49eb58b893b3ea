/**
 * The transport between two threads: a ring in shared memory each way, and a port to wake the reader.
 *
 * A frame in the ring is safe the moment it is written, even if its thread dies in the next task.
 *
 * To sleep, the reader stores `ReaderState` and then loads `Written` again, while the writer stores `Written` and
 * then loads `ReaderState`. Atomics are sequentially consistent, so one of them sees the other: no wake-up is lost.
 *
 * A frame that has attachments, or does not fit, goes by the port instead, so a writer never blocks.
 * Each record says how many frames went by the port before it, which keeps the two roads in order.
 */
import { damaged } from "../codec/input.ts"
import { Reader } from "../codec/reader.ts"
import { Writer } from "../codec/writer.ts"
import { nextTurn } from "../runtime/nextTurn.ts"
import { type Parcel, type Port, postParcel, readerOf, wakeUp } from "./port.ts"
import { Opened, OpenedBytes, Posted, Read, ReaderState, recordSize, Ring, ringBytes, Wrap, Written } from "./ring.ts"
import type { Transport, OnFrame } from "./transport.ts"

/** How far `awaitRoom` lets the writer run ahead. */
const mostParcels = 256
const mostParcelBytes = 8 * 2 ** 20

const Awake = 0
const Asleep = 1
/** The reader will look again by itself, in time for all but urgent frames. */
const Dozing = 2

export class RingTransport implements Transport {
  readonly writer = new Writer("threads")
  private readonly port: Port
  private readonly outgoing: Ring
  private readonly incoming: Ring
  private readonly reader: Reader
  /** Taken off the port, and not yet read. */
  private readonly parcels: Array<Parcel> = []
  private onArrival = (): void => {}
  /** The next record follows a parcel that the port will not give before its event. */
  private isStalled = false

  constructor(port: Port, memory: SharedArrayBuffer, side: "parent" | "worker") {
    this.port = port
    this.outgoing = new Ring(memory, side === "parent" ? 0 : 1)
    this.incoming = new Ring(memory, side === "parent" ? 1 : 0)
    this.reader = new Reader(this.incoming.bytes)
  }

  send(): void {
    const { outgoing, writer } = this
    const { length } = writer
    if (writer.attachments === undefined && outgoing.publish(writer.bytes, length)) return
    postParcel(this.port, writer)
    outgoing.countParcel(length)
    Atomics.store(outgoing.header, Posted, outgoing.parcels)
  }

  flush(isUrgent: boolean): void {
    const { header, position } = this.outgoing
    // A parcel is its own wake-up.
    if (position === Atomics.load(header, Read)) return
    const state = Atomics.load(header, ReaderState)
    const mustWake = state === Asleep || (state === Dozing && isUrgent)
    if (mustWake && Atomics.compareExchange(header, ReaderState, state, Awake) === state) this.port.post(wakeUp)
  }

  listen(onArrival: () => void): void {
    this.onArrival = onArrival
    this.port.listen((message) => {
      if (message !== wakeUp) this.parcels.push(message)
      onArrival()
    })
    this.rest(false)
  }

  read(onFrame: OnFrame): void {
    const { incoming: ring, parcels } = this
    Atomics.store(ring.header, ReaderState, Awake)
    // Parcels first: a record that was published before one of them is then sure to be seen below.
    this.collect(this.unopened)
    const end = Atomics.load(ring.header, Written)
    this.isStalled = false
    while (ring.position !== end) {
      const offset = ring.position & (ringBytes - 1)
      const length = ring.words[offset >> 2]
      const size = length === Wrap ? ringBytes - offset : recordSize(length)
      if (length < Wrap || length > ringBytes || size > ((end - ring.position) | 0)) throw damaged("it has no length")
      if (length !== Wrap) {
        // A parcel is posted before the records that follow it are published.
        while (ring.parcels !== ring.words[(offset >> 2) + 1]) {
          this.collect(1)
          this.isStalled = parcels.length === 0
          if (this.isStalled) return
          this.open(onFrame)
        }
        onFrame(this.reader.within(offset + 8, length))
      }
      ring.position = (ring.position + size) | 0
    }
    Atomics.store(ring.header, Read, end)
    while (parcels.length > 0) this.open(onFrame)
  }

  rest(isDozing: boolean): void {
    const { header } = this.incoming
    Atomics.store(header, ReaderState, isDozing ? Dozing : Asleep)
    // What came meanwhile woke nobody. It waits one turn, so that a busy writer cannot starve this event loop.
    if (!this.isStalled && this.hasRecords && Atomics.exchange(header, ReaderState, Awake) !== Awake)
      nextTurn(this.onArrival)
  }

  readonly hasArrived = (): boolean => this.hasRecords || this.isMidFrame

  awaitRoom(): void {
    const { header, parcelBytes, parcels } = this.outgoing
    for (;;) {
      const opened = Atomics.load(header, Opened)
      const unreadBytes = (parcelBytes - Atomics.load(header, OpenedBytes)) | 0
      if (((parcels - opened) | 0) <= mostParcels && unreadBytes <= mostParcelBytes) return
      Atomics.wait(header, Opened, opened, 1)
    }
  }

  get isMidFrame(): boolean {
    return this.unopened > 0
  }

  /** A parcel is counted after it is posted, so the reader may have opened one more than `Posted` says. */
  private get unopened(): number {
    return (Atomics.load(this.incoming.header, Posted) - this.incoming.parcels) | 0
  }

  private get hasRecords(): boolean {
    return Atomics.load(this.incoming.header, Written) !== this.incoming.position
  }

  /** Takes parcels off the port without waiting for their events, until `wanted` are here or it has no more. */
  collect(wanted = Infinity): void {
    while (this.parcels.length < wanted) {
      const next = this.port.poll()
      if (next === undefined) return
      if (next !== wakeUp) this.parcels.push(next)
    }
  }

  private open(onFrame: OnFrame): void {
    const ring = this.incoming
    const parcel = this.parcels.shift()!
    ring.countParcel(parcel[0].length)
    Atomics.store(ring.header, OpenedBytes, ring.parcelBytes)
    Atomics.store(ring.header, Opened, ring.parcels)
    onFrame(readerOf(parcel))
  }

  close(): void {
    this.collect()
    this.port.close()
  }
}
