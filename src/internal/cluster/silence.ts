/**
 * Telling a dead connection from a slow one. ioredis's `socketTimeout` and pg's `query_timeout` would also
 * cut one that is moving a large value, or whose answer waits behind a blocked event loop.
 */
import type { Socket } from "node:net"

export const tickMillis = 200

/**
 * Calls `onTick` with the milliseconds since the last call, until the function that it gives is called.
 * Time in which the event loop was blocked is left out, since no answer could have been read in it.
 */
export const everyTick = (onTick: (elapsed: number) => void): (() => void) => {
  let last = performance.now()
  const timer = setInterval(() => {
    const before = last
    last = performance.now()
    onTick(Math.min(last - before, 2 * tickMillis))
  }, tickMillis)
  return () => clearInterval(timer)
}

/** A connection at one moment. */
export interface SocketState {
  readonly socket: Pick<Socket, "bytesRead" | "bytesWritten" | "writableLength"> | undefined
  readonly owesAnswer: boolean
  /** The milliseconds for which the store was asked to hold its answer back. */
  readonly blocksFor?: number | undefined
}

interface Traffic {
  read: number
  quietFor: number
  /** The bytes that had left by the last tick, and by the one before the quiet began. */
  flushed: number
  answered: number
}

/** An upload shows no progress until the store has taken all of it, so each megabyte gets a second more. */
const allowance = (bytes: number): number => Math.min(bytes / 1000, 60_000)

/** For this long after a silence, another may be the same slow command again. */
const probationMillis = 60_000

export class SilenceWatch {
  /** How many milliseconds a connection may owe an answer without a byte of it. */
  limit: number
  private readonly usualLimit: number
  private readonly sockets = new WeakMap<object, Traffic>()
  private sinceSilence = Infinity

  constructor(limit: number) {
    this.limit = this.usualLimit = limit
  }

  /** Call it at every tick, with every socket. */
  findsSilence(states: ReadonlyArray<SocketState>, elapsed: number): boolean {
    this.sinceSilence += elapsed
    if (this.sinceSilence > probationMillis + this.limit) this.limit = this.usualLimit
    return states.some((state) => this.isSilent(state, elapsed))
  }

  /** A store that is only slow would have the same command cut off for ever, so a second silence doubles the limit. */
  noteSilence(): void {
    if (this.sinceSilence <= probationMillis + this.limit) this.limit = Math.min(2 * this.limit, probationMillis)
    this.sinceSilence = 0
  }

  private isSilent({ blocksFor = 0, owesAnswer, socket }: SocketState, elapsed: number): boolean {
    if (socket === undefined) return false
    const traffic = this.sockets.get(socket) ?? { read: -1, quietFor: 0, flushed: 0, answered: 0 }
    this.sockets.set(socket, traffic)
    const { bytesRead = 0, bytesWritten = 0, writableLength } = socket
    if (owesAnswer && bytesRead === traffic.read) traffic.quietFor += elapsed
    else Object.assign(traffic, { read: bytesRead, quietFor: 0, answered: traffic.flushed })
    traffic.flushed = bytesWritten - writableLength
    return traffic.quietFor > this.limit + blocksFor + allowance(bytesWritten - traffic.answered)
  }
}
