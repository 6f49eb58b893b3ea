import { compute, type Input, touch } from "./work.ts"

/** An entry that imports no library, for the peers that need one only to transfer a result. */
export default (input: Input): unknown => ("bytes" in input ? touch(input.bytes) : compute(input))
