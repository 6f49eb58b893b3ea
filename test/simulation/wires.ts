/**
 * What joins a simulated worker to its parent: the product's own transports and claims, over simulated ports and pipes.
 */
import { PortClaims } from "../../src/internal/channel/portClaims.ts"
import { PortTransport } from "../../src/internal/channel/portTransport.ts"
import { sharedBytes } from "../../src/internal/channel/ring.ts"
import { ThreadClaims } from "../../src/internal/channel/threadClaims.ts"
import { RingTransport } from "../../src/internal/channel/ringTransport.ts"
import { claimFileBytes, FileClaims } from "../../src/internal/platform/node/fileClaims.ts"
import { PipeTransport } from "../../src/internal/platform/node/pipeTransport.ts"
import { type Actor, currentActor } from "./scheduler.ts"

/** Messages that go one way, in order. Each is there once it is posted, and its event comes after a delay. */
class Wire {
  private readonly to: Actor
  private readonly delay: () => number
  private readonly messages = []
  private listener
  private lastAt = 0
  private isClosed = false

  constructor(to: Actor, delay: () => number) {
    this.to = to
    this.delay = delay
  }

  post(message) {
    this.messages.push(message)
    if (this.listener !== undefined) this.after("message", this.deliver)
  }

  /** An event that follows those of the messages posted so far. */
  after(what: string, run: () => void) {
    this.to.input((this.lastAt = Math.max(this.lastAt, this.to.scheduler.now + this.delay())), what, run)
  }

  listen(listener) {
    this.listener = listener
    for (const _ of this.messages) this.after("message", this.deliver)
  }

  poll() {
    return this.messages.shift()
  }

  close() {
    this.isClosed = true
  }

  private readonly deliver = () => {
    if (this.messages.length > 0 && !this.isClosed) this.listener(this.messages.shift())
  }
}

const crossing = () => currentActor()!.scheduler.crossing()

const portOf = (incoming: Wire, outgoing: Wire, canPoll: boolean) => ({
  post: (message, transfer) =>
    crossing() && outgoing.post(typeof message === "object" ? structuredClone(message, { transfer }) : message),
  listen: (listener) => incoming.listen(listener),
  poll: () => (canPoll && crossing() ? incoming.poll() : undefined),
  close: () => incoming.close()
})

/** Two pieces of one write may arrive apart, and its writer may die between them. */
const pipeOf = (incoming: Wire, outgoing: Wire, beforeWrite = () => {}) =>
  new PipeTransport({ on: (_, listener) => incoming.listen(listener), destroy: () => incoming.close() }, (bytes) => {
    const { random } = currentActor()!.scheduler
    const cut = random.chance(0.2) ? random.between(1, bytes.length) : bytes.length
    beforeWrite()
    for (const piece of [bytes.subarray(0, cut), bytes.subarray(cut)])
      if (piece.length > 0 && crossing()) outgoing.post(piece)
  })

const rings = (canPoll: boolean) => (down: Wire, up: Wire) => {
  const memory = new SharedArrayBuffer(sharedBytes)
  return {
    parent: {
      transport: new RingTransport(portOf(up, down, canPoll), memory, "parent"),
      claims: new ThreadClaims(memory)
    },
    worker: () => ({
      transport: new RingTransport(portOf(down, up, canPoll), memory, "worker"),
      claims: new ThreadClaims(memory)
    }),
    // Node may tell of a thread's end before it gives the thread's last messages.
    endMayOvertake: canPoll
  }
}

const joints = {
  ring: rings(true),
  /** As in a browser, where a port cannot be polled. */
  webRing: rings(false),
  port(down: Wire, up: Wire) {
    const [own, theirs] = [new PortClaims(), new PortClaims()]
    return {
      parent: { transport: new PortTransport(portOf(up, down, false)), claims: own },
      worker: () => ({ transport: new PortTransport(portOf(down, up, false)), claims: theirs }),
      /** Only a worker that ends by itself can say what it had claimed. */
      lastWords() {
        const claimed = theirs.claimed.slice()
        return () => own.adopt(claimed)
      }
    }
  },
  pipe(down: Wire, up: Wire, worker: Actor) {
    const file = new Uint8Array(claimFileBytes)
    const claims = new FileClaims(file)
    // A worker that met the parent in the middle of a recall would spin until its verdict, which on one thread is
    // for ever. Nothing is missed: those orders read what they would with the worker's write first, or last.
    let isRecalling = false
    const recall = claims.recall.bind(claims)
    claims.recall = (ticket) => {
      isRecalling = true
      const isBack = recall(ticket)
      isRecalling = false
      return isBack
    }
    worker.mustNotInterrupt = () => isRecalling
    return {
      parent: { transport: pipeOf(up, down, () => claims.publish()), claims },
      worker: () => ({ transport: pipeOf(down, up), claims: new FileClaims(file) })
    }
  }
}

export type TransportKind = keyof typeof joints

export const join = (kind: TransportKind, worker: Actor, delay: () => number) => {
  const [down, up] = [new Wire(worker, delay), new Wire(worker.scheduler.parent, delay)]
  return { ...joints[kind](down, up, worker), down, up }
}
