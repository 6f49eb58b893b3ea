/**
 * Every message between a pool and one of its threads or processes. A frame is a kind, then the fields
 * listed here, in order. Frames arrive in the order they were sent.
 */
import type * as LogLevel from "effect/LogLevel"
import type { MessagePort } from "node:worker_threads"
import type { WorkerInfo } from "../observed.ts"
import type { Reader } from "../codec/reader.ts"
import type { Writer } from "../codec/writer.ts"

export const ToWorker = {
  /** `Setup`, then the start-up data if the set has a Schema for it. */
  Setup: 0,
  /** `Origin`: it holds for the tasks that follow. */
  Origin: 1,
  /** Ticket, the task's index in `Setup.names`, `TaskFlag`s, payload. */
  Task: 2,
  /** Ticket. */
  Cancel: 3,
  /** Ticket, and how many elements of its stream have been read. */
  Read: 4
} as const

export const ToParent = {
  Ready: 0,
  /** Why the layer could not be built. */
  StartFailed: 1,
  /** The current task is about to start. */
  Began: 2,
  /** One element of the current task's stream. */
  Element: 3,
  /** Whether the worker is now spent, the running time in milliseconds, the `Exit`. */
  Done: 4,
  /** Ticket, `LogLine`, cause. */
  Log: 5,
  /** Ticket, `SpanStart`. */
  SpanStart: 6,
  /** Ticket, `SpanEnd`, cause. */
  SpanEnd: 7
} as const

export const TaskFlag = { Watched: 1, Stream: 2 } as const

export interface Setup {
  readonly worker: WorkerInfo
  readonly names: ReadonlyArray<string>
  readonly logLevel: LogLevel.LogLevel
  readonly maxMessageSize: number
  readonly maxTasks: number
  readonly maxMemory: number
}

export interface SpanRef {
  readonly traceId: string
  readonly spanId: string
  readonly sampled: boolean
}

/** What a task needs of its submitter's context. */
export interface Origin {
  readonly logLevel: LogLevel.LogLevel
  readonly span: SpanRef | undefined
  readonly attempt: number
}

export interface LogLine {
  readonly level: LogLevel.Severity
  readonly message: ReadonlyArray<unknown>
  readonly annotations: Readonly<Record<string, unknown>>
  readonly logSpans: ReadonlyArray<[label: string, timestamp: number]>
  readonly span: SpanRef | undefined
}

export interface SpanStart extends SpanRef {
  readonly name: string
  readonly parent: SpanRef | undefined
  readonly kind: "internal" | "server" | "client" | "producer" | "consumer"
  readonly startTime: bigint
}

export interface SpanEnd {
  readonly spanId: string
  readonly endTime: bigint
  readonly attributes: ReadonlyMap<string, unknown>
  readonly events: ReadonlyArray<[name: string, time: bigint, attributes: Record<string, unknown>]>
  readonly links: ReadonlyArray<{ readonly span: SpanRef; readonly attributes: Readonly<Record<string, unknown>> }>
}

/** What a thread is started with. A process gets its pipes as file descriptors instead. */
export interface ThreadPort {
  readonly port: MessagePort
  readonly memory: SharedArrayBuffer
}

export const Descriptor = { ToWorker: 4, ToParent: 5, Lifeline: 6, Claims: 7 } as const

export interface Receiver {
  /** The reader is good only during the call. */
  onFrame(reader: Reader): void
  /** Follows each batch of frames. True promises to call `drain` soon, so that only urgent frames need a wake-up. */
  onDrained(): boolean
}

/** One end of the connection. */
export interface Link {
  /** Build a frame here, then `send` it. */
  readonly writer: Writer
  /** Throws if something attached cannot be transferred. */
  send(): void
  /** Sees that the other side gets what has been sent. Unless it `isUrgent`, a reader that dozes is not woken. */
  flush(isUrgent: boolean): void
  listen(receiver: Receiver): void
  /** Delivers now whatever has arrived. */
  drain(): void
  /** Like `drain`, but may spin for a moment if nothing has arrived yet. */
  linger?(): void
  close(): void
}

/** Sends the frame that has been built, on its own. */
export const post = (link: Link, isUrgent: boolean): void => {
  link.send()
  link.flush(isUrgent)
}
