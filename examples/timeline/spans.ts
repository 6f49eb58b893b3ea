import type { Executor } from "effect-executor"

/** A stretch of time that a task spent in one place: with its caller, in the queue or on a worker. */
export interface Span {
  readonly task: number
  readonly lane: string
  readonly kind: "running" | "waiting"
  readonly from: number
  /** Infinity while it lasts. */
  to: number
  isDropped: boolean
}

/** The first of `name 1`, `name 2`, … that nothing occupies at `time`. */
export const freeLane = (name: string, taken: ReadonlyArray<Pick<Span, "lane" | "to">>, time: number): string => {
  const lanes = new Set(taken.filter(({ to }) => to > time).map(({ lane }) => lane))
  let place = 1
  while (lanes.has(`${name} ${place}`)) place++
  return `${name} ${place}`
}

/** Each event ends its task's last span, and may begin the next. */
export const addEvent = (
  spans: Array<Span>,
  event: Executor.Event,
  laneOf = (worker: Executor.WorkerInfo): string => worker.name
): void => {
  if (!("task" in event)) return
  const { task, time } = event
  const last = spans.findLast((span) => span.task === task)
  if (last) Object.assign(last, { to: time, isDropped: event._tag === "TaskRejected" })
  const begin = (lane: string, kind: Span["kind"]): unknown =>
    spans.push({ task, lane, kind, from: time, to: Infinity, isDropped: false })
  if (event._tag === "TaskSubmitted") begin("caller", "waiting")
  if (event._tag === "TaskQueued") begin(freeLane("queue", spans, time), "waiting")
  if (event._tag === "TaskStarted") begin(event.worker ? laneOf(event.worker) : "caller", "running")
}
