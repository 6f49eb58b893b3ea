/**
 * Keeps a flow of large buffers from making V8 collect the whole heap over and over. Nothing depends on this but speed.
 *
 * A buffer's bytes lie outside the heap, so they never fill the young generation. A thread that receives little else lets
 * 64 MB of dead buffers pile up, and then collects everything, Effect's own code included. That costs more than all the
 * copying. As much garbage on the heap brings on a minor collection first, which frees the dead buffers too.
 */
import { builtin } from "../runtime/builtins.ts"

/** A thread that has received less has not had a full collection on this account. */
const steadyFlow = 32 * 2 ** 20
/** With larger buffers in flight the full collection comes first anyway. A main thread has a larger young generation. */
const largest = builtin("node:worker_threads")?.isMainThread ? 512 * 1024 : 4 * 2 ** 20
const smallest = 16 * 1024
const chunkSlots = 1024

let received = 0
/** Stored here so that the compiler cannot leave the allocations out. */
const discarded: Array<unknown> = [undefined]

/** Call it for each buffer that this thread receives as a copy. */
export const noteCopy = (size: number): void => {
  if (size < smallest || size > largest) return
  received += size
  if (received > steadyFlow)
    for (let left = size; left > 0; left -= 8 * chunkSlots) discarded[0] = new Array(chunkSlots)
}
