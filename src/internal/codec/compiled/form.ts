import type { Input } from "../input.ts"
import type { Output } from "../output.ts"
import type { ValueReader } from "../valueReader.ts"
import type { ValueWriter } from "../valueWriter.ts"

/**
 * How the values of one Schema are checked, written and read. Each takes a byte at least.
 *
 * A form only has to be right when it succeeds. If it throws, the whole value goes to Schema, which alone
 * decides what is an error and how to word it. For that, `isRaw` reads the encoded value, unchecked.
 */
export interface Form {
  write(output: Output, value: unknown, values: ValueWriter): void
  read(input: Input, values: ValueReader, isRaw: boolean): unknown
}

/** Nobody sees it, so it is made once. */
const misfit = new Error("the value does not fit its compiled Schema")

export const giveUp = (): never => {
  throw misfit
}
