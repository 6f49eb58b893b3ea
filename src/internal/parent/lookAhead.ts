import type { Transport } from "../channel/transport.ts"
import type { Supervisor } from "../pool/backend.ts"
import { type Clear, setLiveTimer } from "../runtime/liveTimer.ts"

/** How much work to keep on offer, in milliseconds. The worker asks for more when half of it is gone. */
const offeredMillis = 2
const mostOffers = 512
/** A task this long gains too little from look-ahead to be worth a change in start order. */
const longTask = 3
/** Offers that have waited this long behind one task go back to the queue. */
const stallMillis = 10

/** Look-ahead, the worker's half: how many tasks to ask the pool for, and when to give them back. */
export class LookAhead {
  private readonly supervisor: Supervisor
  private readonly transport: Transport
  private readonly receive: () => void
  /** A moving average of running time, in milliseconds. */
  private typical = longTask
  private hasMeasured = false
  private hasProgressed = false
  private progressedAt = 0
  private doze: Clear | undefined = undefined

  constructor(supervisor: Supervisor, transport: Transport, receive: () => void) {
    this.supervisor = supervisor
    this.transport = transport
    this.receive = receive
  }

  record(millis: number): void {
    // Capped, so that one long task among short ones does not switch look-ahead off.
    this.typical += (Math.min(millis, 2 * longTask) - this.typical) / (this.hasMeasured ? 8 : 1)
    this.hasMeasured = this.hasProgressed = true
  }

  /** Tops the offers up. While any are out, which it gives, a timer collects results and notices a stall. */
  step(): boolean {
    const { transport, supervisor } = this
    const now = performance.now()
    if (this.hasProgressed) this.progressedAt = now
    this.hasProgressed = false
    const before = supervisor.offered
    if (now - this.progressedAt > stallMillis) {
      if (before > 0) supervisor.stalled()
    } else if (this.typical < longTask) {
      supervisor.refill(Math.min(Math.ceil(offeredMillis / this.typical), mostOffers))
      if (supervisor.offered > before) transport.flush(false)
    }
    if (supervisor.offered === 0) return false
    this.doze ??= setLiveTimer(1, this.wake)
    return true
  }

  stop(): void {
    this.doze?.()
  }

  private readonly wake = (): void => {
    this.doze = undefined
    this.receive()
  }
}
