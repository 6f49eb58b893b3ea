/**
 * The one loop of a thread or process: claim the next task, run it, send its result.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Latch from "effect/Latch"
import * as MutableList from "effect/MutableList"
import * as References from "effect/References"
import * as Tracer from "effect/Tracer"
import { Attempt, cancelFlag, type Definition, type Drain, invoke } from "../task.ts"
import { type AnyExit, streamWindow } from "../pool/backend.ts"
import type { Endpoint } from "../channel/endpoint.ts"
import { codecOf, sendExit, type TaskCodec, Uncodable } from "../codec/codec.ts"
import { Ticket } from "./forward.ts"
import { type Origin, post, type Setup, TaskFlag, ToParent, ToWorker } from "../channel/protocol.ts"
import type { Reader } from "../codec/reader.ts"
import type { Writer } from "../codec/writer.ts"

/** How long tasks may run back to back before timers and I/O get a turn, in milliseconds. */
const timeSlice = 1

interface Scene {
  readonly context: Context.Context<never>
  readonly isTraced: boolean
}

interface Received {
  readonly ticket: number
  readonly codec: TaskCodec
  readonly flags: number
  readonly payload: unknown
  readonly scene: Scene
}

export interface Parts extends Endpoint {
  readonly setup: Setup
  readonly tasks: ReadonlyArray<Definition>
  /** The layer's services. */
  readonly services: Context.Context<never>
  /** The forwarding logger and tracer, which the layer may override. */
  readonly base: Context.Context<never>
}

export class Loop {
  private readonly parts: Parts
  private readonly inbox = MutableList.make<Received>()
  private scene!: Scene
  private current: Received | undefined = undefined
  private fiber: Fiber.Fiber<unknown, unknown> | undefined = undefined
  private startedAt = 0
  private now = 0
  private sliceEnd = 0
  private isPumping = false
  private isYielding = false
  /** Spent or closing: it starts no more tasks. */
  private isDone = false
  private sawCancel = false
  private tasksRun = 0
  /** How long the inbox was when it was last added to, or 0 after a rest. */
  private depth = 0
  private unread = 0
  private readonly room = Latch.makeUnsafe()

  constructor(parts: Parts) {
    this.parts = parts
    cancelFlag.isSet = () =>
      (this.sawCancel ||= this.current !== undefined && parts.claims.isCancelled(this.current.ticket))
  }

  onFrame(kind: number, reader: Reader): void {
    if (kind === ToWorker.Origin) return this.setOrigin(reader.value() as Origin)
    const ticket = reader.int()
    if (kind === ToWorker.Task) return this.receive(ticket, reader)
    // A late message about an earlier task must not touch this one.
    if (ticket !== this.current?.ticket) return
    if (kind === ToWorker.Cancel) return this.fiber?.interruptUnsafe()
    this.unread -= reader.int()
    this.room.openUnsafe()
  }

  /** While this holds it will look for more tasks by itself, so an offer need not wake it. */
  get isBusy(): boolean {
    return this.current !== undefined || this.inbox.length > 0
  }

  /** Runs tasks until one is asynchronous, the inbox is empty or the time slice is over. */
  pump(): void {
    if (this.isPumping || this.isYielding) return
    const { claims } = this.parts
    this.isPumping = true
    this.now = performance.now()
    // After a rest the event loop has just had its turn.
    if (this.now > this.sliceEnd + timeSlice && this.depth === 0) this.sliceEnd = this.now + timeSlice
    while (this.current === undefined && !this.isDone) {
      if (this.inbox.length === 0 || this.inbox.length === this.depth >> 1) this.restock()
      if (this.inbox.length === 0) {
        this.depth = 0
        break
      }
      if (this.now > this.sliceEnd) {
        this.isYielding = true
        this.parts.nextTurn(this.resume)
        break
      }
      const next = MutableList.take(this.inbox) as Received
      if (claims.claim(next.ticket)) this.start(next)
    }
    this.isPumping = false
  }

  /** Interrupts the running task, and waits for its finalizers. */
  readonly stop: Effect.Effect<void> = Effect.suspend(() => {
    this.isDone = true
    return this.fiber === undefined ? Effect.void : Fiber.interrupt(this.fiber)
  })

  /** Looks for new offers, and wakes the parent if it is behind: once when half are gone, and once when all are. */
  private restock(): void {
    const { link } = this.parts
    const { length } = this.inbox
    link.drain()
    if (this.inbox.length > length) return
    link.flush(true)
    if (length > 0 || this.depth === 0) return
    link.linger?.()
    this.now = performance.now()
  }

  private readonly resume = (): void => {
    this.isYielding = false
    this.sliceEnd = performance.now() + timeSlice
    this.pump()
  }

  private setOrigin({ attempt, logLevel, span }: Origin): void {
    const { base, services } = this.parts
    const context = base.pipe(
      Context.add(References.MinimumLogLevel, logLevel),
      Context.merge(services),
      Context.add(Attempt, attempt)
    )
    this.scene = {
      context: span === undefined ? context : Context.add(context, Tracer.ParentSpan, Tracer.externalSpan(span)),
      isTraced: span !== undefined
    }
  }

  private receive(ticket: number, reader: Reader): void {
    const codec = codecOf(this.parts.tasks[reader.int()])
    const flags = reader.byte()
    let payload: unknown
    try {
      payload = codec.payload.read(reader)
    } catch (problem) {
      payload = new Uncodable("payload", problem)
    }
    MutableList.append(this.inbox, { ticket, codec, flags, payload, scene: this.scene })
    this.depth = this.inbox.length
  }

  private start(received: Received): void {
    const { codec, flags, payload, scene, ticket } = received
    const { link } = this.parts
    this.current = received
    this.startedAt = this.now
    if ((flags & TaskFlag.Watched) !== 0) {
      link.writer.begin(ToParent.Began)
      post(link, false)
    }
    if (payload instanceof Uncodable) return this.finish(Exit.fail(payload))
    const context = Context.add(scene.context, Ticket, ticket)
    const drain = (flags & TaskFlag.Stream) === 0 ? undefined : this.drainFor(codec)
    const fiber = Effect.runForkWith(context)(invoke(codec.task, payload, context, scene.isTraced, drain))
    const exit = fiber.pollUnsafe()
    if (exit !== undefined) return this.finish(exit)
    this.fiber = fiber
    fiber.addObserver(this.onExit)
  }

  private readonly onExit = (exit: AnyExit): void => {
    this.finish(exit)
    this.pump()
  }

  private finish(exit: AnyExit): void {
    const { codec, flags } = this.current!
    const { maxMemory, maxMessageSize, maxTasks } = this.parts.setup
    // A loop that saw the flag and stopped early has no result worth the name.
    const ending = exit._tag === "Success" && this.sawCancel ? Exit.interrupt() : exit
    this.current = this.fiber = undefined
    this.sawCancel = false
    this.now = performance.now()
    if (++this.tasksRun >= maxTasks || (maxMemory !== Infinity && this.parts.memoryInUse() > maxMemory))
      this.isDone = true
    sendExit(
      ending,
      (flags & TaskFlag.Stream) === 0 ? codec : { ...codec, result: undefined },
      maxMessageSize,
      this.doneFrame
    )
  }

  private readonly doneFrame = {
    begin: (limit: number): Writer =>
      this.parts.link.writer
        .begin(ToParent.Done, limit)
        .byte(this.isDone ? 1 : 0)
        .float(this.now - this.startedAt),
    send: (): void => post(this.parts.link, this.isDone)
  }

  private drainFor(codec: TaskCodec): Drain {
    const { link, setup } = this.parts
    this.unread = 0
    const emit = (element: unknown): Effect.Effect<unknown, Uncodable> =>
      Effect.suspend(() => {
        if (this.unread >= streamWindow) {
          this.room.closeUnsafe()
          return Effect.andThen(this.room.await, emit(element))
        }
        try {
          codec.result.write(link.writer.begin(ToParent.Element, setup.maxMessageSize), element)
          post(link, true)
        } catch (problem) {
          return Effect.fail(new Uncodable("result", problem))
        }
        this.unread++
        return Effect.void
      })
    // Loaded on demand: it would add a tenth to the start of every worker that has no use for it.
    return (stream) =>
      Effect.flatMap(
        Effect.promise(() => import("effect/Stream")),
        (Stream) => Stream.runForEach(stream, emit)
      )
  }
}
