/**
 * One set of connections to the store. It never reconnects: whatever goes wrong with one of them ends
 * them all, and `client.ts` opens another session. The drivers' own reconnecting does not notice silence,
 * holds commands back for ever or sends them twice, and differs between ioredis and node-postgres.
 */
import type * as Bull from "bullmq"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { type Address, safeMessageOf } from "./address.ts"
import { everyTick, type SilenceWatch, type SocketState } from "./silence.ts"

/** An event's id, and its fields' names and values in turn. */
export type StoredEvent = readonly [id: string, fields: ReadonlyArray<string>]

/** A job is `lost` if the store has it, and has lost its place in the queue. */
export type StateInStore = "waiting" | "active" | "finished" | "lost" | "gone"

/** In BullMQ a lower number runs sooner, so our priority 0 is the middle of its range. */
export const ordinaryPriority = 2 ** 20

/** A set-up that waiting will not mend. The message ends with the cure. */
export class SetUpError extends Error {}

/** The store itself answered no, on a connection that is still of use. */
export class CommandRefused extends Error {}

export const unknownLayout = (detail: string): SetUpError =>
  new SetUpError(
    `this release of bullmq does not keep its queues as effect-executor expects (${detail}). ` +
      "Upgrade effect-executor, or install bullmq 6.9"
  )

/** What a session can do: BullMQ's own commands, and the few that it lacks. Times are by the store's clock. */
export interface Commands {
  readonly backend: Bull.IQueueBackend
  readonly queue: Pick<Bull.Queue, "add" | "addBulk">
  /** The backend of the queue whose events carry cancellations, so that a node need not read every job's. */
  readonly control: Bull.IQueueBackend
  readonly mayAddInBulk: boolean
  /** The milliseconds after which the store closes an idle connection, as far as it says. */
  readonly idleLimit: number
  /** Gives the store's time, and fails if the store has become read-only. */
  heartbeat(): Promise<number>
  /** Returns when a job may be waiting, or after `millis`. Gives something truthy if it was woken. */
  waitForJob(millis: number): Promise<unknown>
  /** Ends another node's `waitForJob`. */
  wakeAnother(): Promise<unknown>
  /** A cursor from which `readEvents` gives what happens from now on. */
  cursorNow(): Promise<string>
  /** The jobs' events on a submitter, and the cancellations on a node. It waits up to `millis` for one. */
  readEvents(cursor: string, millis: number): Promise<ReadonlyArray<StoredEvent>>
  /** Extends locks, even lapsed ones if their jobs have not been moved. Gives the ids of the jobs that have. */
  renewLocks(ids: Array<string>, token: string): Promise<Array<string>>
  /** Moves the jobs of dead nodes to the head of the queue. */
  freeStalled(): Promise<unknown>
  /** Moves a job of this node's to the head of the queue. */
  handBack(id: string, token: string): Promise<unknown>
  statesOf(ids: Array<string>): Promise<Array<StateInStore>>
  /**
   * Ranking is on if it is forced, or while a job waits whose priority is `ordinaryPriority` or more urgent. If it is
   * on, this gives that priority to some of the waiting jobs that have none, and keeps their order.
   */
  rank(isForced: boolean): Promise<{ readonly isOn: boolean; readonly moved: number }>
  removeFinished(ids: Array<string>): Promise<unknown>
  /** Removes events from before these times. Gives whether any job finished before `results`. */
  trim(before: { readonly events: number; readonly results: number }): Promise<boolean>
}

/** What BullMQ's backend is opened with. Durations are in milliseconds. */
export interface QueueSettings {
  readonly queue: string
  /** Only a node has these. */
  readonly locks?: { readonly lockDuration: number; readonly stalledInterval: number; readonly maxStalledCount: number }
}

export const controlQueue = (queue: string): string => `${queue}.control`

export interface Store {
  /** Such as `Redis at 127.0.0.1:6379`. */
  readonly label: string
  readonly address: Address
  connect(session: Session, settings: QueueSettings): Promise<Commands>
  /** Whether a driver's error means `CommandRefused`. Any other ends the session. */
  isRefusal(error: unknown): boolean
}

export class Session {
  /** How many milliseconds this machine's clock is behind the store's. */
  clockLag = 0
  /** In milliseconds, for the connections that the driver keeps to itself. */
  readonly silenceLimit: number
  /** Waits for the end, and gives its reason. */
  readonly ended = Effect.promise(() => new Promise<Error>((resolve) => this.onEnd(resolve)))
  private readonly store: Store
  private readonly cleanups = new Set<(reason: Error) => void>()
  private readonly sockets: Array<() => Array<SocketState>> = []
  /** Only `open` makes a call before these are there. */
  private commands!: Commands
  private endReason: Error | undefined

  constructor(store: Store, silence: SilenceWatch) {
    this.store = store
    this.silenceLimit = silence.limit
    const stopTicking = everyTick((elapsed) => {
      const sockets = this.sockets.flatMap((states) => states())
      if (!silence.findsSilence(sockets, elapsed)) return
      this.end(new Error(`a connection went silent for ${Math.round(silence.limit)} ms`))
      // Silence while connecting says nothing of how long commands take.
      if (this.commands !== undefined) silence.noteSilence()
    })
    this.onEnd(stopTicking)
  }

  get isOpen(): boolean {
    return this.endReason === undefined
  }

  get storeTime(): number {
    return Date.now() + this.clockLag
  }

  get idleLimit(): number {
    return this.commands.idleLimit
  }

  async open(settings: QueueSettings): Promise<void> {
    this.commands = await this.call(() => this.store.connect(this, settings))
    await this.heartbeat()
  }

  async heartbeat(): Promise<void> {
    const before = Date.now()
    const time = await this.call((commands) => commands.heartbeat())
    // The store read its clock between the two readings here. A slow answer proves little, so it moves little.
    this.clockLag = Math.min(Math.max(this.clockLag, time - Date.now()), time - before)
  }

  /** Always settles, whatever the driver does. It fails with `CommandRefused`, or with the reason for the session's end. */
  call<A>(action: (commands: Commands) => Promise<A>): Promise<A> {
    return new Promise((resolve, reject) => {
      this.onEnd(reject)
      if (!this.isOpen) return
      action(this.commands)
        .then(resolve, (error) =>
          this.store.isRefusal(error) ? reject(this.scrub(error, CommandRefused)) : this.end(error)
        )
        .then(() => this.cleanups.delete(reject))
    })
  }

  /** Returns early if the session ends. */
  sleep(millis: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer)
        this.cleanups.delete(wake)
        resolve()
      }
      const timer = setTimeout(wake, millis)
      this.onEnd(wake)
    })
  }

  /** Ends the session if one of these goes silent. */
  watch(sockets: () => Array<SocketState>): void {
    this.sockets.push(sockets)
  }

  /** Runs `cleanup` when the session ends, or now if it has. */
  onEnd(cleanup: (reason: Error) => void): void {
    if (this.endReason === undefined) this.cleanups.add(cleanup)
    else cleanup(this.endReason)
  }

  /** Only the first reason counts: the others are its consequences. */
  end(error: unknown): void {
    if (this.endReason !== undefined) return
    this.endReason = this.scrub(error, error instanceof SetUpError ? SetUpError : Error)
    for (const cleanup of this.cleanups) cleanup(this.endReason)
    this.cleanups.clear()
  }

  /** A driver's error may hold the command that failed, password and all, so only its text and code leave the session. */
  private scrub(error: unknown, As: new (message: string) => Error): Error {
    const code = Predicate.hasProperty(error, "code") ? error.code : undefined
    return Object.assign(new As(safeMessageOf(error, this.store.address) || String(code)), { code })
  }
}
