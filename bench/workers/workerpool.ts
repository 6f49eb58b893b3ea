import workerpool from "workerpool"
import handle from "./plain.ts"
import type { Input } from "./work.ts"

workerpool.worker({
  handle: (input: Input): unknown =>
    "bytes" in input && input.isMoved
      ? new workerpool.Transfer(handle(input) as object, [input.bytes.buffer])
      : handle(input)
})
