/**
 * The one loop of a thread or process: read what has arrived, and while a place is free, claim the next task and start
 * it. `channel/protocol.ts` has its rules. It has no Effect in it, so that the worker of a plain module need not load that.
 */
import type { Claims } from "../channel/claims.ts"
import type { Endpoint } from "../channel/endpoint.ts"
import { type CallerContext, type Setup, TaskFlag, ToParent, ToWorker } from "../channel/protocol.ts"
import type { Reader } from "../codec/reader.ts"
import { failed, Uncodable, type WireExit } from "../codec/wireExit.ts"
import { captureAsyncScope, runIn } from "../runtime/asyncScope.ts"
import { runAs, setOnlyTask } from "../task/current.ts"
import type { Frames } from "./frames.ts"
import { type MemoryLimit, memoryLimit } from "./memoryLimit.ts"
import { type Handler, Run, type RunOwner } from "./run.ts"
import { Spinner } from "./spinner.ts"

/** How long tasks may run back to back before timers and I/O get a turn, in milliseconds. */
const timeSlice = 1

// Taken now, since a task may replace it.
const soon = queueMicrotask

export class Loop implements RunOwner {
  readonly claims: Claims
  readonly frames: Frames
  readonly memory: MemoryLimit
  private readonly setup: Setup
  private readonly endpoint: Endpoint
  private readonly handlerFor: (name: string) => Handler
  private readonly handlers: Array<Handler> = []
  /** Tasks that have been received and not claimed. They are taken from `next`, which is in reverse order. */
  private received: Array<Run> = []
  private next: Array<Run> = []
  /** The tasks that did not finish at once, by ticket. */
  private readonly running = new Map<number, Run>()
  /** What the parent has asked of tasks, to be done once the reading is over. */
  private readonly requests: Array<() => void> = []
  /** Every task starts from here, and not from the `AsyncLocalStorage` of the one that made room for it. */
  private readonly asyncScope = captureAsyncScope()
  private readonly spinner: Spinner
  private caller: CallerContext
  /** The parent's clock less ours. A frame takes time to arrive, so this is never too high. */
  private clockOffset = -Infinity
  private now = 0
  private sliceEnd = 0
  /** The loop is running, or is due to. */
  private isAwake = false
  private isSpent = false
  private started = 0
  /** How many tasks were waiting when the last one came, or 0 after a rest. */
  private depth = 0
  /** Set once the worker is closing. */
  private onEmpty: (() => void) | undefined = undefined

  constructor(endpoint: Endpoint, frames: Frames, setup: Setup, handlerFor: (name: string) => Handler) {
    this.endpoint = endpoint
    this.claims = endpoint.claims
    this.frames = frames
    this.setup = setup
    this.memory = memoryLimit(endpoint, setup.maxMemory)
    this.spinner = new Spinner(endpoint.hasSpareCore)
    this.handlerFor = handlerFor
    this.caller = setup.caller
  }

  /** Called from the event loop. */
  onArrival(): void {
    if (this.isAwake) return
    const now = performance.now()
    this.spinner.woke(now)
    if (now - this.now > timeSlice && this.depth === 0) this.sliceEnd = now + timeSlice
    this.run()
  }

  /** Another task may be what ends this one, so the loop does not run from here. */
  finish(run: Run, exit: WireExit, context: unknown): void {
    const { handler, ticket } = run
    const now = performance.now()
    this.now = now
    if (this.memory.isExceeded()) this.spend()
    const encoders = run.outlet ? { result: undefined, error: handler.error } : handler
    this.frames.done(ticket, now - run.startedAt, now + this.clockOffset, exit, encoders, context)
    if (this.setup.concurrency === 1) setOnlyTask(undefined)
    if (this.running.size === 0 || !this.running.delete(ticket)) return
    if (this.running.size === 0) this.onEmpty?.()
    if (this.isAwake) return
    this.isAwake = true
    soon(this.run)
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

  private get hasFreePlace(): boolean {
    return this.running.size < this.setup.concurrency && this.onEmpty === undefined
  }

  private readonly beginSlice = (): void => {
    this.sliceEnd = performance.now() + timeSlice
    this.run()
  }

  /** Starts tasks until every place is taken or none is waiting. */
  private readonly run = (): void => {
    this.isAwake = true
    this.read()
    while (this.hasFreePlace) {
      if (this.waiting === 0 || this.waiting === this.depth >> 1) this.restock()
      if (this.waiting === 0) break
      if (this.now > this.sliceEnd) return this.endpoint.nextTurn(this.beginSlice)
      if (this.next.length === 0) [this.next, this.received] = [this.received.reverse(), this.next]
      this.take(this.next.pop()!)
    }
    if (this.hasFreePlace) this.depth = 0
    this.isAwake = false
    // The end of a task will bring the loop back, so an offer need not.
    this.endpoint.transport.rest?.(!this.hasFreePlace)
  }

  private read(): void {
    this.endpoint.transport.read(this.record)
    if (this.requests.length > 0) for (const request of this.requests.splice(0)) request()
    this.now = performance.now()
  }

  private readonly record = (reader: Reader): void => {
    switch (reader.byte()) {
      case ToWorker.Task:
        this.received.push(new Run(this, reader.int(), this.handlers[reader.int()], this.caller, reader))
        this.depth = this.waiting
        break
      case ToWorker.Declare:
        this.handlers.push(this.handlerFor(reader.value() as string))
        break
      case ToWorker.CallerContext:
        this.caller = reader.value() as CallerContext
        break
      case ToWorker.Clock:
        this.clockOffset = Math.max(this.clockOffset, reader.float() - performance.now())
        break
      case ToWorker.Cancel:
        this.requests.push(this.cancel.bind(this, reader.int()))
        break
      case ToWorker.Read:
        this.requests.push(this.markRead.bind(this, reader.int(), reader.int()))
    }
  }

  /** Looks for new offers, and wakes the parent if it is behind: once when half are gone, and once when all are. */
  private restock(): void {
    const { transport } = this.endpoint
    const { waiting } = this
    this.read()
    if (this.waiting > waiting) return
    transport.flush(true)
    // Spinning would hold up the tasks that are under way.
    if (waiting > 0 || this.depth === 0 || this.running.size > 0 || transport.hasArrived === undefined) return
    if (this.spinner.spin(transport.hasArrived)) this.read()
  }

  private take(run: Run): void {
    const verdict = this.claim(run)
    if (verdict === "start") this.begin(run)
    if (verdict === "decline") this.frames.tell(ToParent.Declined, run.ticket)
  }

  /** A task that the worker has not claimed is the parent's, and is left without a word. */
  private claim(run: Run): "start" | "decline" | "leave" {
    // A task that was moved is never recalled, so its claim fails only if it has been cancelled.
    if (run.has(TaskFlag.Moved)) return this.claims.claim(run.ticket) && !run.isInterrupted ? "start" : "decline"
    if (this.isSpent || !this.claims.claim(run.ticket)) return "leave"
    return run.isInterrupted || this.isLate(run) ? "decline" : "start"
  }

  private isLate({ startBy }: Run): boolean {
    if (startBy === Infinity) return false
    this.now = performance.now()
    return this.now + this.clockOffset > startBy
  }

  private begin(run: Run): void {
    if (run.has(TaskFlag.Watched)) this.frames.tell(ToParent.Began, run.ticket)
    run.startedAt = this.now
    this.started++
    if (this.started >= this.setup.maxTasks) this.spend()
    if (Uncodable.is(run.payload)) return run.finish(failed(run.payload))
    // The task gets a scope of its own, since before Node 24 `enterWith` writes to the scope that it is called in.
    runIn(this.asyncScope, () => runIn(captureAsyncScope(), () => this.start(run)))
    if (run.isOver) return
    this.running.set(run.ticket, run)
    this.now = performance.now()
  }

  private start(run: Run): void {
    if (this.setup.concurrency > 1) return runAs(run, () => run.handler.start(run))
    setOnlyTask(run)
    run.handler.start(run)
  }

  /** A task that is still waiting was moved, or has no shared claim. A late message about an earlier one finds nothing. */
  private cancel(ticket: number): void {
    const run = this.running.get(ticket) ?? [...this.next, ...this.received].find((run) => run.ticket === ticket)
    run?.interrupt()
    if (this.running.has(ticket)) this.frames.tell(ToParent.StillRunning, ticket)
  }

  private markRead(ticket: number, count: number): void {
    this.running.get(ticket)?.outlet?.markRead(count)
  }

  private spend(): void {
    if (this.isSpent) return
    this.isSpent = true
    this.frames.announce(ToParent.Spent, this.claims.claimed)
  }
}
