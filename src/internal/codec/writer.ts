import type { Declarations } from "./format.ts"
import { Output } from "./output.ts"
import { snapshot } from "./snapshot.ts"
import { UnsendableError } from "./unsendable.ts"
import { ValueWriter } from "./valueWriter.ts"

/** Builds one frame at a time. It throws on a value that would not arrive as it left. */
export class Writer extends Output {
  /** How many frames have been begun. A getter or a transformation may begin another while a value is written. */
  frames = 0

  /** Starts a frame, whose first byte is `kind` and which may copy `limit` bytes at most. */
  begin(kind: number, limit = Infinity): this {
    this.clear()
    this.frames++
    this.limit = limit
    return this.byte(kind)
  }

  /** Writes a value exactly. What is in `transferable` is moved instead of copied, where that is possible. */
  value(value: unknown, declarations?: Declarations, transferable?: ReadonlyArray<unknown>): this {
    const { frames } = this
    const values = new ValueWriter(this, declarations)
    values.mayTransfer(transferable)
    try {
      values.write(value)
      this.expectFrame(frames)
      values.finish()
    } catch (problem) {
      throw problem instanceof UnsendableError ? problem.within(value) : problem
    }
    return this
  }

  /** Throws if the frame that was being built when `frames` was read has been overwritten. */
  expectFrame(frames: number): void {
    if (frames !== this.frames) throw new TypeError("reading it sent something else to the same worker")
  }

  /** Writes a `snapshot` of a value. It does not count against the limit, so it cannot change how a task ends. */
  snapshot(value: unknown, context?: unknown, size?: number): this {
    const { length, limit } = this
    const copy = snapshot(value, context, size)
    this.limit = Infinity
    this.value(copy)
    this.limit = limit
    this.allow(this.length - length)
    return this
  }
}
