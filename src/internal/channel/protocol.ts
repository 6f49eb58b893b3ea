/**
 * The protocol between a pool and one of its threads or processes.
 *
 * A task that is sent is in one of three states, and only its claim says which:
 *
 *   offered -> claimed    by the worker, just before it starts the task
 *   offered -> recalled   by the parent, to withdraw the task or to give it to another worker
 *
 * These hold on every kind of transport:
 *
 * 1. A task is claimed or recalled, and never both. So it starts at most once, and one that was recalled never does.
 * 2. A worker claims tasks in the order they were sent, whenever one of its `concurrency` places is free. So when a
 *    place comes free, the next task takes it without a word from either side.
 * 3. A worker answers each claim with one `Done` or `Declined`, which it sends before it claims another task for that
 *    place. It says nothing of a task that it did not claim.
 * 4. A worker that has said `Spent` claims nothing more. The parent then recalls what it can, and sends no other task.
 * 5. The parent kills a worker only once it has recalled what it can. When a worker is gone, for whatever reason, the
 *    parent reads its last frames and recalls again. The tasks that are left fail with it.
 * 6. A task whose buffers were `Moved` cannot be sent again, so it counts as claimed from the moment it is sent. The
 *    parent never recalls it, and the worker always answers for it, however late or spent it is.
 * 7. Each side has one loop that reads and then acts, and nothing re-enters it: `worker/loop.ts` and
 *    `parent/connection.ts`. A frame that breaks these rules ends its worker, and harms no other.
 *
 * `test/simulation` checks what follows from them, under any order of events.
 *
 * A frame is a kind, then the fields listed here, in order. A moment is by the parent's `performance.now()`, in both
 * directions.
 */

export const ToWorker = {
  /** `Setup`, then the start-up data if the set takes any. */
  Setup: 0,
  /** A task's name. Tasks are numbered in the order in which they are declared. */
  Declare: 1,
  /** `CallerContext`: it holds for the tasks that follow. */
  CallerContext: 2,
  /** The moment at which this frame was sent. */
  Clock: 3,
  /** Ticket, the task's number, `TaskFlag`s, what those announce, payload. */
  Task: 4,
  /** Ticket. */
  Cancel: 5,
  /** Ticket, and how many elements of its stream have been read. */
  Read: 6
} as const

/** Each starts with a ticket, which is 0 where the frame is about no task. */
export const ToParent = {
  /** Whether the worker has a tracer of its own. */
  Ready: 0,
  /** Why the worker could not start. */
  StartFailed: 1,
  /** The worker's table of claims, if the parent does not share it. */
  Spent: 2,
  /** The task is about to start. */
  Began: 3,
  /** The task will not start: it was claimed too late, or had been cancelled. */
  Declined: 4,
  /** One element of the task's stream. */
  Element: 5,
  /** The task has outlasted a `Cancel`, but the worker's event loop is turning. */
  StillRunning: 6,
  /** The running time in milliseconds, the moment of its end, the `Exit`. */
  Done: 7,
  /** The topic and the text of a warning for the pool to log. */
  Warning: 8,
  /** `LogLine`, cause. */
  Log: 9,
  /** `SpanStart`, an empty cause. */
  SpanStart: 10,
  /** `SpanEnd`, cause. */
  SpanEnd: 11,
  /** `MetricUpdates`, an empty cause. */
  Metrics: 12
} as const

export const TaskFlag = {
  /** The parent wants to hear `Began`. The last moment at which the task may start follows. */
  Watched: 1,
  Stream: 2,
  /** The trace id and span id of the submitter's span follow. */
  Traced: 4,
  Sampled: 8,
  /** Its buffers were moved, and not copied. */
  Moved: 16
} as const

/** Tells a task set from the others that its module makes. `identity.ts` explains it. */
export interface SetIdentity {
  readonly url: string
  readonly id: string | undefined
  /** Which of the `sites` places in the source made it, unless that place has made several. */
  readonly site: number | undefined
  readonly sites: number
  /** The fingerprint of each task's Schemas, by its name. */
  readonly tasks: ReadonlyMap<string, string>
  readonly data: string | undefined
}

export interface Setup {
  readonly worker: { readonly id: number; readonly name: string }
  readonly set: SetIdentity
  /** The pool's own, for what the layer does. */
  readonly caller: CallerContext
  readonly concurrency: number
  readonly maxMessageSize: number
  readonly maxTasks: number
  readonly maxMemory: number
}

/** What a task needs of its submitter's context, beside the span. */
export interface CallerContext {
  /** Whether anything would see a span. */
  readonly hasTracer: boolean
  /** The references that `task/callerContext.ts` carries, by their keys. Undefined stands for a default. */
  readonly references: ReadonlyMap<string, unknown>
}

export interface SpanRef {
  readonly traceId: string
  readonly spanId: string
  readonly sampled: boolean
}

// What follows is sent often, and a tuple spares the keys.

export type Entries = ReadonlyArray<readonly [key: string, value: unknown]>

export type LogLine = readonly [
  level: string,
  message: ReadonlyArray<unknown>,
  annotations: Entries,
  logSpans: ReadonlyArray<[label: string, timestamp: number]>,
  span: SpanRef | undefined
]

export type SpanStart = readonly [
  span: SpanRef,
  parent: SpanRef | undefined,
  name: string,
  kind: string,
  startTime: bigint,
  isTaskSpan: boolean
]

export type SpanEnd = readonly [
  spanId: string,
  endTime: bigint,
  attributes: Entries,
  events: ReadonlyArray<readonly [name: string, time: bigint, attributes: Entries]>,
  links: ReadonlyArray<readonly [span: SpanRef, attributes: Entries]>
]

/** A metric with one set of attributes. `options` are those of the constructor for its `type`. */
export interface MetricSeries {
  readonly type: string
  readonly id: string
  readonly options: object
}

export type MetricUpdates = readonly [
  declared: ReadonlyArray<readonly [number: number, series: MetricSeries]>,
  updates: ReadonlyArray<readonly [series: number, isModification: boolean, input: unknown]>
]
