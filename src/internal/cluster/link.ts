/**
 * A submitter's or a node's lasting connection to the store: one session after another.
 */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { liveSleep } from "../liveClock.ts"
import { type ClusterMetrics, metricsFor } from "./metrics.ts"
import { type QueueSettings, Session, Unusable } from "./session.ts"
import { SilenceWatch } from "./silence.ts"
import type { Store } from "./store.ts"

export interface LinkSettings extends QueueSettings {
  readonly side: "node" | "submitter"
  /** The milliseconds in which a silence must have been noticed and mended. */
  readonly recoverWithin: number
}

/** The milliseconds between two steps: while there is work, and at most while there is none. */
export interface Pace {
  readonly busy: number
  readonly idle: number
}

const heartbeatPace: Pace = { busy: 1000, idle: 10_000 }
/** For this long after its last job, a side counts as busy. */
const busyMillis = 1000
export const retryMillis = 500
const repeatWarningMillis = 10_000

/** Errors of a connection that waiting will not mend, unlike a store that is starting, full or failing over. */
const isLasting = (error: Error): boolean =>
  error instanceof Unusable ||
  /^(28|3D|42|ERR_TLS|ERR_SSL)|CERT|UNABLE_TO_VERIFY/.test(String(Reflect.get(error, "code"))) ||
  /WRONGPASS|NOAUTH|NOPERM|invalid password|DB index|SASL|not support SSL|^BullMQ: |^Redis version/.test(error.message)

export class Link {
  readonly store: Store
  readonly metrics: ClusterMetrics
  private readonly settings: LinkSettings
  private readonly context: Context.Context<never>
  private readonly watch: SilenceWatch
  private readonly listeners = new Set<(session: Session | undefined) => void>()
  private readonly warnedAt = new Map<string, number>()
  private state: "new" | "running" | "closed" = "new"
  private current: Session | undefined
  private lastError: Error | undefined
  private workedAt = -Infinity
  private endAttempt = (): void => {}
  private endPause = (): void => {}

  constructor(store: Store, settings: LinkSettings, context: Context.Context<never>) {
    this.store = store
    this.settings = settings
    this.context = context
    this.watch = new SilenceWatch(Math.min(Math.max(settings.recoverWithin / 3, 2000), 10_000))
    this.metrics = metricsFor(settings, context)
  }

  /** Undefined while the store is out of reach. */
  get session(): Session | undefined {
    return this.current?.isOpen ? this.current : undefined
  }

  /** Why there is no session. */
  get problem(): Error {
    return this.lastError ?? new Error("it does not answer")
  }

  /** Call it now and then while there are jobs. Without them, the store is asked as little as possible. */
  noteWork(): void {
    this.workedAt = performance.now()
  }

  /** How long a blocking read should wait. A notification that was lost costs this much. */
  blockMillis(whileIdle: number): number {
    return performance.now() - this.workedAt < busyMillis ? 500 : whileIdle
  }

  /** `listener` hears of each new session, and with `undefined` of each loss or failed attempt, and of closing. */
  subscribe(listener: (session: Session | undefined) => void): () => void {
    this.listeners.add(listener)
    return () => this.listeners.delete(listener)
  }

  /** Starts connecting if nobody has yet, and waits `millis` at most for a session. */
  untilConnected(millis: number): Effect.Effect<void, Error> {
    return Effect.callback<void, Error>((resume) => {
      if (this.session !== undefined) return resume(Effect.void)
      const unsubscribe = this.subscribe((session) => {
        if (session === undefined && !isLasting(this.problem)) return
        unsubscribe()
        resume(session === undefined ? Effect.fail(this.problem) : Effect.void)
      })
      if (this.state === "new") void this.run()
      else if (isLasting(this.problem)) this.endPause()
      return Effect.sync(unsubscribe)
    }).pipe(Effect.raceFirst(Effect.flatMap(liveSleep(millis), () => Effect.fail(this.problem))))
  }

  /** Waits for a session for as long as it takes. Gives `undefined` once the link is closed. */
  async nextSession(): Promise<Session | undefined> {
    while (this.state !== "closed" && this.session === undefined) {
      await new Promise<void>((resolve) => {
        const unsubscribe = this.subscribe(() => (unsubscribe(), resolve()))
      })
    }
    return this.session
  }

  /**
   * Takes `step` over and over on every session, pausing for the milliseconds, or at the pace, that it gives. `purpose`
   * completes "could not …" in the warning about a step that the store refuses.
   */
  repeat(purpose: string, step: (session: Session, isFirst: boolean) => Promise<Pace | number | void>): void {
    const loop = async (session: Session): Promise<void> => {
      for (let isFirst = true; session.isOpen;) {
        let pause: Pace | number | void = retryMillis
        try {
          pause = await step(session, isFirst)
          isFirst = false
        } catch (error) {
          if (session.isOpen) this.refused(purpose, error)
        }
        if (pause) await (Predicate.isNumber(pause) ? session.sleep(pause) : this.rest(session, pause))
      }
    }
    this.subscribe((session) => session && void loop(session))
  }

  refused(purpose: string, error: unknown): void {
    this.warn(purpose, `could not ${purpose}, because ${this.store.label} refused: ${this.store.scrub(error).message}`)
  }

  /** Logs a warning, but not the same `topic` again within ten seconds. */
  warn(topic: string, detail: string): void {
    if (performance.now() - (this.warnedAt.get(topic) ?? -Infinity) < repeatWarningMillis) return
    this.warnedAt.set(topic, performance.now())
    this.log(Effect.logWarning, detail)
  }

  log(write: (...message: Array<unknown>) => Effect.Effect<void>, detail: string, ...more: Array<unknown>): void {
    const { queue, side } = this.settings
    Effect.runForkWith(this.context)(write(`A BullMQ ${side} of queue ${JSON.stringify(queue)} ${detail}`, ...more))
  }

  /** Cuts the connections without a goodbye, which a dead one would never answer. */
  close(): void {
    this.state = "closed"
    this.endAttempt()
    this.endPause()
  }

  private async rest(session: Session, { busy, idle }: Pace): Promise<void> {
    const start = performance.now()
    for (let left = idle; session.isOpen && left > 0; left -= busy) {
      await session.sleep(Math.min(busy, left))
      if (this.workedAt >= start) return
    }
  }

  private async run(): Promise<void> {
    this.state = "running"
    this.repeat("check the connection", async (session, isFirst) => {
      if (!isFirst) await session.heartbeat()
      return { ...heartbeatPace, idle: Math.min(heartbeatPace.idle, session.idleLimit / 2) }
    })
    for (let failures = 0; this.state === "running"; failures++) {
      const startedAt = performance.now()
      await this.runSession()
      if (performance.now() - startedAt > 1000) failures = 0
      if (this.state !== "running" || failures === 0) continue
      await new Promise<void>((resolve) => {
        // A store may lock out whoever keeps giving it a wrong password.
        const timer = setTimeout(resolve, isLasting(this.problem) ? 5000 : Math.min(50 * failures, retryMillis))
        this.endPause = () => (clearTimeout(timer), resolve())
      })
    }
    this.notify(undefined)
  }

  private async runSession(): Promise<void> {
    const { driver, label, scrub } = this.store
    const session = new Session(driver, this.watch)
    this.endAttempt = () => session.end(new Error("the connection was closed"))
    const ended = new Promise<unknown>((resolve) => session.onEnd(resolve))
    await session.open(this.settings).catch((error) => session.end(error))
    if (session.isOpen) this.adopt(session)
    const reason = await ended
    this.lastError = reason instanceof Unusable ? new Unusable(scrub(reason).message) : scrub(reason)
    if (this.state !== "running") return
    // Until the first session, the trouble goes to those who wait for it.
    if (this.current !== undefined)
      this.warn("connection", `has trouble with ${label}, and keeps trying: ${this.lastError.message}`)
    this.notify(undefined)
  }

  private adopt(session: Session): void {
    if (this.current !== undefined) {
      this.metrics.reconnected()
      this.log(Effect.logInfo, `has reconnected to ${this.store.label}`)
    }
    this.current = session
    this.lastError = undefined
    this.warnedAt.delete("connection")
    this.metrics.connected(true)
    session.onEnd(() => this.metrics.connected(false))
    this.notify(session)
  }

  private notify(session: Session | undefined): void {
    for (const listener of [...this.listeners]) listener(session)
  }
}
