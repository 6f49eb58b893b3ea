/**
 * One set of connections to the store. It never reconnects: whatever goes wrong with one of them ends
 * them all, and `link.ts` opens another session. The drivers' own reconnecting does not notice silence,
 * holds commands back for ever or sends them twice, and differs between ioredis and node-postgres.
 */
import type * as Bull from "bullmq"
import { constVoid } from "effect/Function"
import { Chain } from "../collections/chain.ts"
import { everyTick, type SilenceWatch, type Wire } from "./silence.ts"
import { StoreClock } from "./storeClock.ts"

/** An event's id, and its fields' names and values in turn. */
export type StoredEvent = readonly [id: string, fields: ReadonlyArray<string>]

export type JobState = "waiting" | "active" | "finished" | "gone"

/** How long a blocking read waits. A notification that was lost costs this much. */
export const blockMillis = 500

/** What a session can do: BullMQ's own commands, and the few that it lacks. Times are by this machine's clock. */
export interface Commands {
  readonly backend: Bull.IQueueBackend
  readonly queue: Pick<Bull.Queue, "add" | "addBulk">
  /** The backend of the queue whose events carry cancellations, so that a node need not read every job's. */
  readonly control: Bull.IQueueBackend
  /** Gives the store's time, and fails if the store has become read-only. */
  heartbeat(): Promise<number>
  /** Returns when a job may be waiting, or after `blockMillis`. */
  waitForJob(): Promise<unknown>
  /** A cursor from which `readEvents` gives what happens from now on. */
  cursorNow(): Promise<string>
  /** The jobs' events on a submitter, and the cancellations on a node. It waits up to `blockMillis` for one. */
  readEvents(cursor: string): Promise<ReadonlyArray<StoredEvent>>
  /** Extends locks, even lapsed ones if their jobs have not been moved. Gives the ids of the jobs that have. */
  renewLocks(ids: Array<string>, token: string): Promise<Array<string>>
  statesOf(ids: Array<string>): Promise<Array<JobState>>
  setAttempts(id: string, attempts: number): Promise<unknown>
  removeFinished(ids: Array<string>): Promise<unknown>
  /** Removes events from before these times. Gives false if no job can have finished before `results`. */
  trim(before: { readonly events: number; readonly results: number }): Promise<boolean>
}

/** What BullMQ's backend is opened with. Durations are in milliseconds. */
export interface QueueSettings {
  readonly queue: string
  /** Only a node has these. */
  readonly locks?: Pick<Bull.WorkerOptions, "lockDuration" | "stalledInterval" | "maxStalledCount">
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
  readonly clock = new StoreClock()
  /** In milliseconds, for the connections that the driver keeps to itself. */
  readonly silenceLimit: number
  private readonly driver: Driver
  private readonly cleanups = new Chain<(reason: unknown) => void>()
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

  heartbeat(): Promise<void> {
    return this.clock.set(() => this.call((commands) => commands.heartbeat()))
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
    const link = this.cleanups.append(cleanup)
    return () => link.remove()
  }

  /** Only the first reason counts: the others are its consequences. */
  end(reason: unknown): void {
    if (this.ending !== undefined) return
    this.ending = { reason }
    while (this.cleanups.size > 0) this.cleanups.shift()!(reason)
  }
}
