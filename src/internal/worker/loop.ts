/**
 * The one loop of a thread or process: while a place is free, claim the next task and start it. It has no
 * Effect in it, so that the worker of a plain module need not load that.
 */
import type { Claims } from "../channel/claims.ts"
import type { Endpoint } from "../channel/endpoint.ts"
import { type Origin, type Setup, TaskFlag, ToParent, ToWorker } from "../channel/protocol.ts"
import { type Ending, Uncodable } from "../codec/ending.ts"
import type { Reader } from "../codec/reader.ts"
import { runAs, setOnlyTask } from "../currentTask.ts"
import { captureAsyncScope, runIn } from "../platform/asyncScope.ts"
import type { Outbox } from "./outbox.ts"
import { failed, type Handler, interrupted, Run, type RunOwner } from "./run.ts"

/** How long tasks may run back to back before timers and I/O get a turn, in milliseconds. */
const timeSlice = 1

const start = (run: Run): void => run.handler.start(run)

// Both give the task a scope of its own, since before Node 24 `enterWith` writes to the scope that it is called in.
const startAlone = (run: Run): void => {
  setOnlyTask(run)
  runIn(captureAsyncScope(), start, run)
}

const startAmongOthers = (run: Run): void => runIn(captureAsyncScope(), () => runAs(run, () => start(run)))

export class Loop implements RunOwner {
  readonly claims: Claims
  readonly outbox: Outbox
  readonly setup: Setup
  private readonly endpoint: Endpoint
  private readonly handlerFor: (name: string) => Handler
  private readonly handlers: Array<Handler> = []
  /** Tasks that have been received and not claimed. They are taken from `next`, which is in reverse order. */
  private received: Array<Run> = []
  private next: Array<Run> = []
  /** The tasks that did not finish at once, by ticket. */
  private readonly running = new Map<number, Run>()
  /** Every task starts from here, and not from the `AsyncLocalStorage` of the one that made room for it. */
  private readonly asyncScope = captureAsyncScope()
  private origin: Origin
  /** The parent's clock less ours. A frame takes time to arrive, so this is never too high. */
  private clockOffset = -Infinity
  private now = 0
  private sliceEnd = 0
  private isPumping = false
  private isYielding = false
  private isSpent = false
  private started = 0
  /** How many tasks were waiting when the last one came, or 0 after a rest. */
  private depth = 0
  /** Set once the worker is closing. */
  private onEmpty: (() => void) | undefined = undefined

  constructor(endpoint: Endpoint, outbox: Outbox, setup: Setup, handlerFor: (name: string) => Handler) {
    this.endpoint = endpoint
    this.claims = endpoint.claims
    this.outbox = outbox
    this.setup = setup
    this.handlerFor = handlerFor
    this.origin = setup.origin
  }

  onFrame(kind: number, reader: Reader): void {
    switch (kind) {
      case ToWorker.Task:
        this.received.push(new Run(this, reader.int(), this.handlers[reader.int()], this.origin, reader))
        this.depth = this.waiting
        return
      case ToWorker.Declare:
        return void this.handlers.push(this.handlerFor(reader.value() as string))
      case ToWorker.Origin:
        return void (this.origin = reader.value() as Origin)
      case ToWorker.Clock:
        return void (this.clockOffset = Math.max(this.clockOffset, reader.float() - performance.now()))
      case ToWorker.Cancel:
        return this.cancel(reader.int())
      case ToWorker.Read:
        return this.running.get(reader.int())?.markRead(reader.int())
    }
  }

  /** While this holds it will look for more tasks by itself, so an offer need not wake it. */
  get isBusy(): boolean {
    return this.running.size >= this.setup.concurrency || this.waiting > 0
  }

  /** Starts tasks until every place is taken, none is waiting or the time slice is over. */
  pump(): void {
    if (this.isPumping || this.isYielding) return
    this.isPumping = true
    this.now = performance.now()
    // After a rest the event loop has just had its turn.
    if (this.now > this.sliceEnd + timeSlice && this.depth === 0) this.sliceEnd = this.now + timeSlice
    while (this.running.size < this.setup.concurrency && this.onEmpty === undefined) {
      if (this.waiting === 0 || this.waiting === this.depth >> 1) this.restock()
      if (this.waiting === 0) {
        this.depth = 0
        break
      }
      if (this.now > this.sliceEnd) {
        this.isYielding = true
        this.endpoint.nextTurn(this.resume)
        break
      }
      if (this.next.length === 0) [this.next, this.received] = [this.received.reverse(), this.next]
      this.claim(this.next.pop()!)
    }
    this.isPumping = false
  }

  finish(run: Run, ending: Ending, context: unknown): void {
    const { handler, ticket } = run
    const { maxMemory } = this.setup
    const now = (this.now = performance.now())
    if (maxMemory !== Infinity && this.endpoint.memoryInUse() > maxMemory) this.spend(run)
    const encoders = run.has(TaskFlag.Stream) ? { result: undefined, error: handler.error } : handler
    this.outbox.done(ticket, now - run.startedAt, now + this.clockOffset, ending, encoders, context)
    if (this.setup.concurrency === 1) setOnlyTask(undefined)
    if (this.running.size === 0 || !this.running.delete(ticket)) return
    if (this.running.size === 0) this.onEmpty?.()
    this.pump()
  }

  /** Interrupts the running tasks, and waits until they have ended. */
  stop(): Promise<void> {
    return new Promise((resolve) => {
      this.onEmpty = resolve
      if (this.running.size === 0) resolve()
      for (const run of this.running.values()) run.interrupt()
    })
  }

  private get waiting(): number {
    return this.next.length + this.received.length
  }

  /** Looks for new offers, and wakes the parent if it is behind: once when half are gone, and once when all are. */
  private restock(): void {
    const { link } = this.endpoint
    const { waiting } = this
    link.drain()
    if (this.waiting > waiting) return
    link.flush(true)
    // Spinning would hold up the tasks that are under way.
    if (waiting > 0 || this.depth === 0 || this.running.size > 0) return
    link.linger?.()
    this.now = performance.now()
  }

  private readonly resume = (): void => {
    this.isYielding = false
    this.sliceEnd = performance.now() + timeSlice
    this.pump()
  }

  private claim(run: Run): void {
    const isPinned = run.has(TaskFlag.Pinned)
    if (this.isSpent && !isPinned) return
    if (!this.claims.claim(run.ticket)) return isPinned ? this.dismiss(run) : undefined
    if (run.has(TaskFlag.Watched)) {
      this.now = performance.now()
      if (this.now + this.clockOffset > run.startBy) return this.outbox.tell(ToParent.Declined, run.ticket)
      this.outbox.tell(ToParent.Began, run.ticket)
    }
    run.startedAt = this.now
    if (++this.started >= this.setup.maxTasks) this.spend(run)
    if (Uncodable.is(run.payload)) return run.finish(failed(run.payload))
    this.start(run)
    if (run.isOver) return
    this.running.set(run.ticket, run)
    this.now = performance.now()
  }

  private start(run: Run): void {
    runIn(this.asyncScope, this.setup.concurrency === 1 ? startAlone : startAmongOthers, run)
  }

  /** Answers for a task that was cancelled before it could start. */
  private dismiss({ handler, ticket }: Run): void {
    this.outbox.done(ticket, 0, performance.now() + this.clockOffset, interrupted, handler, undefined)
  }

  /** A late message about an earlier task finds nothing. */
  private cancel(ticket: number): void {
    const run = this.running.get(ticket)
    run?.interrupt()
    if (run !== undefined) return run.isOver ? undefined : this.outbox.tell(ToParent.StillRunning, ticket)
    // The parent could not take it back: it is pinned, or there is no shared memory to do that in.
    for (const runs of [this.next, this.received]) {
      const index = runs.findIndex((run) => run.ticket === ticket)
      if (index >= 0) this.dismiss(runs.splice(index, 1)[0])
    }
  }

  private spend(current: Run): void {
    if (this.isSpent) return
    this.isSpent = true
    this.outbox.announce(ToParent.Spent, [current.ticket, ...this.running.keys()])
  }
}
