import type { Declarations } from "./format.ts"
import { Input } from "./input.ts"
import { ValueReader } from "./valueReader.ts"

/** Reads what a `Writer` wrote. Nothing that it gives refers to its bytes, which may be reused at once. */
export class Reader extends Input {
  isStored = false

  /** For bytes from a queue: it refuses all that is not format version 1. */
  static ofStored(bytes: Uint8Array): Reader {
    const reader = new Reader(bytes)
    reader.isStored = true
    return reader
  }

  value(declarations?: Declarations): unknown {
    const values = this.beginValue(declarations)
    const value = values.read()
    values.finish()
    return value
  }

  beginValue(declarations: Declarations | undefined): ValueReader {
    this.forgetText()
    return new ValueReader(this, this.isStored, declarations)
  }
}
