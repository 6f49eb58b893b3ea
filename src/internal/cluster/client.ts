/**
 * A submitter's or a node's lasting connection to the store: one session after another.
 */
import type * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as FiberSet from "effect/FiberSet"
import * as Latch from "effect/Latch"
import * as Predicate from "effect/Predicate"
import type * as Scope from "effect/Scope"
import { liveSleep } from "../runtime/liveSleep.ts"
import { type ClusterMetrics, metricsFor } from "./metrics.ts"
import { type QueueSettings, Session, SetUpError, type Store } from "./session.ts"
import { SilenceWatch } from "./silence.ts"

interface ClientSettings extends QueueSettings {
  readonly side: "node" | "submitter"
  /** The milliseconds in which a silence must have been noticed and mended. */
  readonly recoverWithin: number
}

/** The milliseconds between two steps: while there is work, and at most while there is none. */
interface Pace {
  readonly busy: number
  readonly idle: number
}

type Fork = <A, E>(effect: Effect.Effect<A, E>) => Fiber.Fiber<A, E>

/** For this long after its last job, a side counts as busy. */
const busyMillis = 1000
export const retryMillis = 500
const repeatWarningMillis = 10_000

const noAnswer = (): Error => new Error("it does not answer")

/** Errors of a connection that waiting will not mend, unlike a store that is starting, full or failing over. */
const isLasting = (error: Error): boolean =>
  error instanceof SetUpError ||
  /^(28|3D|42|ERR_TLS|ERR_SSL)|CERT|UNABLE_TO_VERIFY/.test(String(Reflect.get(error, "code"))) ||
  /WRONGPASS|NOAUTH|NOPERM|invalid password|DB index|SASL|not support SSL|^BullMQ: |^Redis version/.test(error.message)

export class StoreClient {
  readonly store: Store
  readonly metrics: ClusterMetrics
  /** Starts a fiber that is interrupted when the client closes. */
  readonly fork: Fork
  /** Why there is no session. */
  problem = noAnswer()
  private readonly settings: ClientSettings
  private readonly context: Context.Context<never>
  private readonly listeners: Array<(session: Session | undefined) => void> = []
  private readonly warnedAt = new Map<string, number>()
  private readonly shouldRetryNow = Latch.makeUnsafe()
  private nextChange = Deferred.makeUnsafe<void>()
  private connector: Fiber.Fiber<void> | undefined
  private lastSession: Session | undefined
  private workedAt = -Infinity

  /** Closing the scope cuts the connections without a goodbye, which a dead one would never answer. */
  static make(store: Store, settings: ClientSettings): Effect.Effect<StoreClient, never, Scope.Scope> {
    return Effect.gen(function* () {
      return new StoreClient(store, settings, yield* Effect.context<never>(), yield* FiberSet.makeRuntime())
    })
  }

  private constructor(store: Store, settings: ClientSettings, context: Context.Context<never>, fork: Fork) {
    this.store = store
    this.settings = settings
    this.context = context
    this.fork = fork
    this.metrics = metricsFor(settings, context)
    this.repeat("check the connection", async (session, isFirst) => {
      if (!isFirst) await session.heartbeat()
      return { busy: 1000, idle: Math.min(10_000, session.idleLimit / 2) }
    })
  }

  /** Undefined while the store is out of reach. */
  get session(): Session | undefined {
    return this.lastSession?.isOpen ? this.lastSession : undefined
  }

  /** Call it now and then while there are jobs. Without them, the store is asked as little as possible. */
  noteWork(): void {
    this.workedAt = performance.now()
  }

  /** How long a blocking read should wait. A notification that was lost costs this much. */
  blockMillis(whileIdle: number): number {
    return performance.now() - this.workedAt < busyMillis ? 500 : whileIdle
  }

  /** `listener` hears of each new session, and with `undefined` of each loss or failed attempt. */
  subscribe(listener: (session: Session | undefined) => void): void {
    this.listeners.push(listener)
  }

  /** Starts connecting if nobody has yet, and waits `millis` at most for a session. */
  untilConnected(millis: number): Effect.Effect<Session, Error> {
    const connecting = Effect.gen({ self: this }, function* () {
      this.connector ??= this.fork(this.keepConnected())
      if (isLasting(this.problem)) this.shouldRetryNow.openUnsafe()
      while (this.session === undefined) {
        yield* Deferred.await(this.nextChange)
        if (isLasting(this.problem)) return yield* Effect.fail(this.problem)
      }
      return this.session
    })
    const timeLimit = Effect.flatMap(liveSleep(millis), () => Effect.fail(this.problem))
    return Effect.raceFirst(connecting, timeLimit)
  }

  /** Never settles if the client closes first. */
  async nextSession(): Promise<Session> {
    while (this.session === undefined) await Effect.runPromise(Deferred.await(this.nextChange))
    return this.session
  }

  /** Asks once, on this session or the next, however long that takes to come. */
  ask<A>(question: (session: Session) => Promise<A>): Effect.Effect<A, Error> {
    return Effect.suspend(() => {
      const { session } = this
      if (session === undefined) return Effect.andThen(Deferred.await(this.nextChange), this.ask(question))
      return Effect.tryPromise({ try: () => question(session), catch: (error) => error as Error })
    })
  }

  /**
   * Takes `step` over and over on every session, pausing for the milliseconds, or at the pace, that it gives. `purpose`
   * completes "could not …" in the warning about a step that the store refuses.
   */
  repeat(purpose: string, step: (session: Session, isFirst: boolean) => Promise<Pace | number | void>): void {
    this.subscribe(async (session) => {
      let isFirst = true
      while (session?.isOpen) {
        try {
          const pause = await step(session, isFirst)
          isFirst = false
          if (pause) await (Predicate.isNumber(pause) ? session.sleep(pause) : this.rest(session, pause))
        } catch (error) {
          if (session.isOpen) this.warnOfRefusal(purpose, error as Error)
          await session.sleep(retryMillis)
        }
      }
    })
  }

  warnOfRefusal(purpose: string, { message }: Error): void {
    this.warn(purpose, `could not ${purpose}, because ${this.store.label} refused: ${message}`)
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

  private async rest(session: Session, { busy, idle }: Pace): Promise<void> {
    const start = performance.now()
    for (let left = idle; session.isOpen && left > 0; left -= busy) {
      await session.sleep(Math.min(busy, left))
      if (this.workedAt >= start) return
    }
  }

  private keepConnected(): Effect.Effect<void> {
    const silence = new SilenceWatch(Math.min(Math.max(this.settings.recoverWithin / 3, 2000), 10_000))
    return Effect.gen({ self: this }, function* () {
      for (let failures = 0; ; failures++) {
        const startedAt = performance.now()
        const session = new Session(this.store, silence)
        const close = Effect.sync(() => session.end(new Error("the connection was closed")))
        session.open(this.settings).then(
          () => this.onOpen(session),
          (error) => session.end(error)
        )
        this.onLoss(yield* Effect.ensuring(session.ended, close))
        if (performance.now() - startedAt > 1000) failures = 0
        if (failures === 0) continue
        // A store may lock out whoever keeps giving it a wrong password.
        const pause = isLasting(this.problem) ? 5000 : Math.min(50 * failures, retryMillis)
        this.shouldRetryNow.closeUnsafe()
        yield* Effect.raceFirst(this.shouldRetryNow.await, liveSleep(pause))
      }
    })
  }

  private onOpen(session: Session): void {
    if (!session.isOpen) return
    if (this.lastSession !== undefined) {
      this.metrics.reconnected()
      this.log(Effect.logInfo, `has reconnected to ${this.store.label}`)
    }
    this.lastSession = session
    this.problem = noAnswer()
    this.warnedAt.delete("connection")
    this.metrics.connected(true)
    session.onEnd(() => this.metrics.connected(false))
    this.notify()
  }

  private onLoss(reason: Error): void {
    this.problem = reason
    // Until the first session, the trouble goes to those who wait for it.
    if (this.lastSession !== undefined)
      this.warn("connection", `has trouble with ${this.store.label}, and keeps trying: ${reason.message}`)
    this.notify()
  }

  private notify(): void {
    const change = this.nextChange
    this.nextChange = Deferred.makeUnsafe()
    for (const listener of this.listeners) listener(this.session)
    Deferred.doneUnsafe(change, Effect.void)
  }
}
