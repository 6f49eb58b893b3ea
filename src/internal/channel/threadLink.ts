/**
 * The link between two threads: a ring in shared memory each way, and a port to wake the reader.
 *
 * A frame in the ring is safe the moment it is written, even if its thread dies in the next task.
 *
 * To sleep, the reader stores `ReaderState` and then loads `Written` again, while the writer stores `Written` and
 * then loads `ReaderState`. Atomics are sequentially consistent, so one of them sees the other: no wake-up is lost.
 *
 * A frame that has attachments, or does not fit, goes by the port instead, so a writer never blocks.
 * Each record says how many frames went by the port before it, which keeps the two roads in order.
 */
import { Reader } from "../codec/reader.ts"
import { Writer } from "../codec/writer.ts"
import { nextTurn } from "../platform/nextTurn.ts"
import type { Link, Receiver } from "./link.ts"
import { type Expectation, Lookout } from "./lookout.ts"
import { type Parcel, type Port, postParcel, readerOf, wakeUp } from "./port.ts"
import { Opened, OpenedBytes, Posted, Read, ReaderState, recordSize, Ring, ringBytes, Wrap, Written } from "./ring.ts"
import { SpinBudget } from "./spinBudget.ts"

const lookout = new Lookout()

/** How far `awaitRoom` lets the writer run ahead. */
const mostParcels = 256
const mostParcelBytes = 8 * 2 ** 20

const Awake = 0
const Asleep = 1
/** The reader will look again by itself, in time for all but urgent frames. */
const Dozing = 2

export class ThreadLink implements Link {
  readonly writer = new Writer("threads")
  private readonly port: Port
  private readonly outgoing: Ring
  private readonly incoming: Ring
  private readonly reader: Reader
  private readonly parcels: Array<Parcel> = []
  private receiver!: Receiver
  private readonly budget = new SpinBudget()
  /** The lookout is watching, so nothing needs to wake this side. */
  private isExpecting = false
  private isDraining = false
  private isClosed = false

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

  listen(receiver: Receiver): void {
    this.receiver = receiver
    this.port.listen((message) => {
      if (message !== wakeUp) this.parcels.push(message)
      this.drain()
    })
    this.drain()
  }

  linger(): void {
    Atomics.store(this.incoming.header, ReaderState, Awake)
    this.budget.spin(this.answer.hasArrived)
    this.answer.end()
  }

  expectAnswer(): void {
    if (this.isExpecting || !lookout.expect(this.answer)) return
    this.isExpecting = true
    Atomics.store(this.incoming.header, ReaderState, Awake)
  }

  private readonly answer: Expectation = {
    hasArrived: () => this.hasRecords || this.isMidFrame,
    end: () => {
      this.isExpecting = false
      if (this.isMidFrame && !this.isClosed) this.collect()
      this.drain()
    }
  }

  awaitRoom(): void {
    const { header, parcelBytes, parcels } = this.outgoing
    for (;;) {
      const opened = Atomics.load(header, Opened)
      const unreadBytes = (parcelBytes - Atomics.load(header, OpenedBytes)) | 0
      if (((parcels - opened) | 0) <= mostParcels && unreadBytes <= mostParcelBytes) return
      Atomics.wait(header, Opened, opened, 1)
    }
  }

  /** A parcel is counted after it is posted, so the reader may have opened one more than `Posted` says. */
  get isMidFrame(): boolean {
    return ((Atomics.load(this.incoming.header, Posted) - this.incoming.parcels) | 0) > 0
  }

  private get hasRecords(): boolean {
    return Atomics.load(this.incoming.header, Written) !== this.incoming.position
  }

  readonly drain = (): void => {
    if (this.isDraining || this.isClosed) return
    const { header } = this.incoming
    Atomics.store(header, ReaderState, Awake)
    this.isDraining = true
    let isComplete: boolean
    try {
      isComplete = this.deliver()
    } finally {
      this.isDraining = false
    }
    const isDozing = this.receiver.onDrained()
    if (this.isExpecting) return
    Atomics.store(header, ReaderState, isDozing ? Dozing : Asleep)
    // What came meanwhile woke nobody. It waits one turn, so that a busy writer cannot starve this event loop.
    if (isComplete && this.hasRecords && Atomics.exchange(header, ReaderState, Awake) !== Awake) nextTurn(this.drain)
  }

  /** Delivers what is there now, and no more. False if it stopped for a parcel, whose event will bring it back. */
  private deliver(): boolean {
    const ring = this.incoming
    const end = Atomics.load(ring.header, Written)
    while (ring.position !== end) {
      const offset = ring.position & (ringBytes - 1)
      const length = ring.words[offset >> 2]
      if (length !== Wrap) {
        // A parcel is posted before the records that follow it are published.
        while (ring.parcels !== ring.words[(offset >> 2) + 1]) {
          if (this.parcels.length === 0 && !this.collect()) return false
          this.open()
        }
        this.reader.position = offset + 8
        this.receiver.onFrame(this.reader)
      }
      ring.position = (ring.position + (length === Wrap ? ringBytes - offset : recordSize(length))) | 0
    }
    Atomics.store(ring.header, Read, end)
    while (this.parcels.length > 0) this.open()
    return true
  }

  /** Takes the next parcel off the port without waiting for its event. False if there is none. */
  private collect(): boolean {
    for (let next = this.port.poll(); next !== undefined; next = this.port.poll()) {
      if (next !== wakeUp) return this.parcels.push(next) > 0
    }
    return false
  }

  private open(): void {
    const ring = this.incoming
    const parcel = this.parcels.shift()!
    ring.countParcel(parcel[0].length)
    Atomics.store(ring.header, OpenedBytes, ring.parcelBytes)
    Atomics.store(ring.header, Opened, ring.parcels)
    this.receiver.onFrame(readerOf(parcel))
  }

  /** Empties the port, without delivering anything yet. */
  collectAll(): void {
    while (this.collect());
  }

  /** Delivers the last of what the other side sent. */
  close(): void {
    this.collectAll()
    this.drain()
    this.isClosed = true
    this.port.close()
  }
}
