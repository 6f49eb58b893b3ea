/**
 * One set of connections to the store. It never reconnects: whatever goes wrong with one of them ends
 * them all, and `link.ts` opens another session. The drivers' own reconnecting does not notice silence,
 * holds commands back for ever or sends them twice, and differs between ioredis and node-postgres.
 */
import type * as Bull from "bullmq"
import { constVoid } from "effect/Function"
import { everyTick, type SilenceWatch, type Wire } from "./silence.ts"

/** An event's id, and its fields' names and values in turn. */
export type StoredEvent = readonly [id: string, fields: ReadonlyArray<string>]

/** A job is `lost` if the store has it, and has lost its place in the queue. */
export type JobState = "waiting" | "active" | "finished" | "lost" | "gone"

/** In BullMQ a lower number runs sooner, so our priority 0 is the middle of its range. */
export const ordinaryPriority = 2 ** 20

/** A set-up that waiting will not mend. The message ends with the cure. */
export class Unusable extends Error {}

export const unknownLayout = (detail: string): Unusable =>
  new Unusable(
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
  statesOf(ids: Array<string>): Promise<Array<JobState>>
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

export interface Driver {
  /** Such as `Redis at 127.0.0.1:6379`. */
  readonly label: string
  connect(session: Session, settings: QueueSettings): Promise<Commands>
  /** Whether the store itself answered no, on a connection that is still of use. */
  isRefusal(error: unknown): boolean
}

export class Session {
  /** How many milliseconds this machine's clock is behind the store's. */
  clockLag = 0
  /** In milliseconds, for the connections that the driver keeps to itself. */
  readonly silenceLimit: number
  private readonly driver: Driver
  private readonly cleanups = new Set<(reason: unknown) => void>()
  private readonly wires: Array<() => Array<Wire>> = []
  private commands: Commands | undefined
  private ending: { readonly reason: unknown } | undefined

  constructor(driver: Driver, watch: SilenceWatch) {
    this.driver = driver
    this.silenceLimit = watch.limit
    this.onEnd(
      everyTick((elapsed) => {
        if (
          !watch.findsSilence(
            this.wires.flatMap((wires) => wires()),
            elapsed
          )
        )
          return
        this.end(new Error(`a connection went silent for ${Math.round(watch.limit)} ms`))
        // Silence while connecting says nothing of how long commands take.
        if (this.commands !== undefined) watch.noteSilence()
      })
    )
  }

  get isOpen(): boolean {
    return this.ending === undefined
  }

  async open(settings: QueueSettings): Promise<void> {
    this.commands = await this.call(() => this.driver.connect(this, settings))
    await this.heartbeat()
  }

  get storeTime(): number {
    return Date.now() + this.clockLag
  }

  get idleLimit(): number {
    return this.commands!.idleLimit
  }

  async heartbeat(): Promise<void> {
    const before = Date.now()
    const time = await this.call((commands) => commands.heartbeat())
    // The store read its clock between the two readings here. A slow answer proves little, so it moves little.
    this.clockLag = Math.min(Math.max(this.clockLag, time - Date.now()), time - before)
  }

  /** Always settles, whatever the driver does: when the session ends, it fails with the reason. */
  call<A>(action: (commands: Commands) => Promise<A>): Promise<A> {
    return new Promise((resolve, reject) => {
      const forget = this.onEnd(reject)
      if (!this.isOpen) return
      action(this.commands!).then(
        (value) => (forget(), resolve(value)),
        (error) => (this.driver.isRefusal(error) ? (forget(), reject(error)) : this.end(error))
      )
    })
  }

  /** Returns early if the session ends. */
  sleep(millis: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(() => (forget(), resolve()), millis)
      const forget = this.onEnd(() => (clearTimeout(timer), resolve()))
    })
  }

  watch(wires: () => Array<Wire>): void {
    this.wires.push(wires)
  }

  /** Runs `cleanup` when the session ends, or now if it has. Gives the function that takes it back. */
  onEnd(cleanup: (reason: unknown) => void): () => void {
    if (this.ending !== undefined) return (cleanup(this.ending.reason), constVoid)
    this.cleanups.add(cleanup)
    return () => this.cleanups.delete(cleanup)
  }

  /** Only the first reason counts: the others are its consequences. */
  end(reason: unknown): void {
    if (this.ending !== undefined) return
    this.ending = { reason }
    for (const cleanup of this.cleanups) cleanup(reason)
    this.cleanups.clear()
  }
}
