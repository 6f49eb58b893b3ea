/**
 * How a task ended, as a frame holds it. There is no Effect here, so that a plain module's worker can write one.
 */
import { isError } from "./kinds.ts"
import { snapshot, snapshotSize } from "./snapshot.ts"
import type { Writer } from "./writer.ts"

/** Stored in BullMQ results: never renumber. */
export const ExitTag = { Success: 0, Failure: 1, Uncodable: 2 } as const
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
export type WireExit =
  | { readonly _tag: "Success"; readonly value: unknown }
  | { readonly _tag: "Failure"; readonly cause: Reasons }

export const failed = (error: unknown): WireExit => ({ _tag: "Failure", cause: { reasons: [{ _tag: "Fail", error }] } })

export const died = (defect: unknown): WireExit => ({ _tag: "Failure", cause: { reasons: [{ _tag: "Die", defect }] } })

export const interrupted: WireExit = { _tag: "Failure", cause: { reasons: [{ _tag: "Interrupt" }] } }

/** Throws on a value that cannot cross. Without `mayTransfer`, a buffer that would be moved is copied. */
export interface Encoder {
  write(writer: Writer, value: unknown, mayTransfer?: boolean): void
  /** Whether an error that it writes has its stack and its cause with it. */
  readonly keepsStack?: boolean
}

export type Direction = "payload" | "result" | "error"

/** Whatever was thrown, in words. */
export const describeProblem = (problem: unknown): string => {
  const copy = snapshot(problem, undefined, 20_000)
  const text = isError(copy) ? copy.message || copy.name : copy
  return typeof text === "object" && text !== null ? "something that is not an Error was thrown" : String(text)
}

/** A value that could not cross. In a worker it stands in for the task's failure. */
export class Uncodable {
  readonly #problem: string
  readonly direction: Direction
  readonly cause: unknown

  constructor(direction: Direction, problem: unknown, cause: unknown = problem) {
    this.direction = direction
    this.#problem = describeProblem(problem)
    this.cause = cause
  }

  get problem(): string {
    return this.#problem
  }

  /** Unlike `instanceof`, this asks nothing of a Proxy that a task has thrown. */
  static is(value: unknown): value is Uncodable {
    return typeof value === "object" && value !== null && #problem in value
  }
}

/**
 * A Schema carries an error's fields, but not where it was thrown or why. These are sent beside it, unless the error's
 * class has them as fields. A stack replaces the one that arrives, and so is left out if `size` would cut it.
 */
const stackAndCauseOf = (error: unknown, size: number): Array<unknown> => {
  try {
    if (!isError(error)) return []
    const { fields = {} } = Object.getPrototypeOf(error).constructor
    const [stack, cause] = (["stack", "cause"] as const).map((key) => (key in fields ? undefined : error[key]))
    return [typeof stack === "string" && stack.length < size / 2 - 32 ? stack : undefined, cause]
  } catch {
    return []
  }
}

/** Without an encoder the errors are snapshots, as for a log line or a span. `context` is as for `snapshot`. */
export const writeCause = (writer: Writer, { reasons }: Reasons, encoder?: Encoder, context?: unknown): void => {
  const size = Math.max(snapshotSize / reasons.length, 2048)
  writer.int(reasons.length)
  for (const reason of reasons) {
    writer.byte(ReasonTag[reason._tag])
    if (reason._tag === "Die") writer.snapshot(reason.defect, context, size)
    if (reason._tag !== "Fail") continue
    if (encoder === undefined) writer.snapshot(reason.error, context, size)
    else encoder.write(writer, reason.error, false)
    // A snapshot has them already, unless it hid them.
    writer.snapshot(
      encoder === undefined || encoder.keepsStack ? [] : stackAndCauseOf(reason.error, size),
      context,
      size
    )
  }
}

/** The first error, or failing that the first defect. */
const culpritOf = ({ reasons }: Reasons): unknown =>
  reasons.find((reason) => reason._tag === "Fail")?.error ?? reasons.find((reason) => reason._tag === "Die")?.defect

/**
 * Writes how a task ended and sends it. If either fails it starts again, with the reason in its place.
 * `begin` starts a frame that may hold `limit` bytes. A stream has no `result`, and a plain function no `error`.
 * `context` is as for `snapshot`.
 */
export const sendExit = <A>(
  exit: WireExit,
  encoders: { readonly result: Encoder | undefined; readonly error: Encoder | undefined },
  limit: number,
  frame: { begin(limit: number): Writer; send(): A },
  context?: unknown
): A => {
  let uncodable = exit._tag === "Failure" ? culpritOf(exit.cause) : undefined
  if (!Uncodable.is(uncodable)) {
    try {
      const writer = frame.begin(limit).byte(ExitTag[exit._tag])
      if (exit._tag === "Failure") writeCause(writer, exit.cause, encoders.error, context)
      else encoders.result?.write(writer, exit.value)
      return frame.send()
    } catch (problem) {
      // For a failure, the error that could not be sent says more than why it could not.
      uncodable =
        exit._tag === "Success" ? new Uncodable("result", problem) : new Uncodable("error", problem, uncodable)
    }
  }
  const { cause, direction, problem } = uncodable as Uncodable
  frame
    .begin(1024 * 1024)
    .byte(ExitTag.Uncodable)
    .value(direction)
    .value(problem)
    .snapshot(cause, context)
  return frame.send()
}
