/**
 * How a task ended, as a frame holds it. There is no Effect here, so that a plain module's worker can write one.
 */
import type { Writer } from "./writer.ts"

/** Stored in BullMQ results: never renumber. */
export const EndingTag = { Success: 0, Failure: 1, Uncodable: 2 } as const
export const ReasonTag = { Fail: 0, Die: 1, Interrupt: 2 } as const

/** An Effect `Cause` has this shape. */
export interface Reasons {
  readonly reasons: ReadonlyArray<
    | { readonly _tag: "Fail"; readonly error: unknown }
    | { readonly _tag: "Die"; readonly defect: unknown }
    | { readonly _tag: "Interrupt" }
  >
}

/** An Effect `Exit` has this shape. */
export type Ending =
  | { readonly _tag: "Success"; readonly value: unknown }
  | { readonly _tag: "Failure"; readonly cause: Reasons }

/** Throws on a value that cannot cross. Without `mayTransfer`, a buffer that would be moved is copied. */
export interface Encoder {
  write(writer: Writer, value: unknown, mayTransfer?: boolean): void
}

export type Direction = "payload" | "result" | "error"

/** A value that could not cross. In a worker it stands in for the task's failure. */
export class Uncodable {
  readonly direction: Direction
  readonly problem: string
  readonly cause: unknown

  constructor(direction: Direction, problem: unknown, cause: unknown = problem) {
    this.direction = direction
    this.problem = problem instanceof Error ? problem.message : String(problem)
    this.cause = cause
  }
}

/** Without an encoder the errors are sent as nearly as they can be, as for a log line or a span. */
export const writeCause = (writer: Writer, cause: Reasons, encoder?: Encoder): void => {
  writer.int(cause.reasons.length)
  for (const reason of cause.reasons) {
    writer.byte(ReasonTag[reason._tag])
    if (reason._tag === "Die") writer.lenient(reason.defect)
    if (reason._tag !== "Fail") continue
    if (encoder === undefined) writer.lenient(reason.error)
    else encoder.write(writer, reason.error, false)
    // A Schema carries an error's fields, but not where it was thrown or why.
    writer.lenient(reason.error instanceof Error ? [reason.error.stack, reason.error.cause] : [])
  }
}

/** The first error, or failing that the first defect. */
const culpritOf = ({ reasons }: Reasons): unknown =>
  reasons.find((reason) => reason._tag === "Fail")?.error ?? reasons.find((reason) => reason._tag === "Die")?.defect

/**
 * Writes how a task ended and sends it. If either fails it starts again, with the reason in its place.
 * `begin` starts a frame that may hold `limit` bytes. A stream has no `result`, and a plain function no `error`.
 */
export const sendExit = <A>(
  ending: Ending,
  encoders: { readonly result: Encoder | undefined; readonly error: Encoder | undefined },
  limit: number,
  frame: { begin(limit: number): Writer; send(): A }
): A => {
  let uncodable = ending._tag === "Failure" ? culpritOf(ending.cause) : undefined
  if (!(uncodable instanceof Uncodable)) {
    try {
      const writer = frame.begin(limit).byte(EndingTag[ending._tag])
      if (ending._tag === "Failure") writeCause(writer, ending.cause, encoders.error)
      else encoders.result?.write(writer, ending.value)
      return frame.send()
    } catch (problem) {
      // For a failure, the error that could not be sent says more than why it could not.
      uncodable =
        ending._tag === "Success" ? new Uncodable("result", problem) : new Uncodable("error", problem, uncodable)
    }
  }
  const { cause, direction, problem } = uncodable as Uncodable
  frame
    .begin(1024 * 1024)
    .byte(EndingTag.Uncodable)
    .value(direction)
    .value(problem.slice(0, 10_000))
    .lenient(cause)
  return frame.send()
}
