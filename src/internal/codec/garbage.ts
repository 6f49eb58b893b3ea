/**
 * Keeps the values that a thread receives cheap to collect. Nothing depends on this but speed.
 */
import { builtin } from "../platform/builtins.ts"

/** Smaller buffers come with enough other garbage, and larger ones are few. */
const [smallest, largest] = [16 * 1024, 4 * 2 ** 20]
/** A main thread's young generation is so large that, with bigger buffers in flight, the full collection comes first. */
const largestWithGarbage = builtin("node:worker_threads")?.isMainThread ? 512 * 1024 : largest
const chunkSlots = 1024
const chunkBytes = 8 * chunkSlots
const steadyFlow = 32 * 2 ** 20
const heldByAllocator = 16 * 2 ** 20

let received = 0
/** Stored here so that the compiler cannot leave the allocations out. */
const discarded: Array<unknown> = [undefined]

/**
 * Call it for each buffer that this thread receives as a copy.
 *
 * A buffer's bytes lie outside the heap, so they never fill V8's young generation. A thread that receives little
 * else lets 64 MB of dead buffers pile up, and then collects its whole heap. After that glibc gives the memory back
 * to the system, and the next buffers fault it in again, page by page. The two cost several times the copying.
 */
export const noteCopy = (size: number): void => {
  if (size < smallest || size > largest) return
  // Once glibc has freed a block, it keeps up to twice that much for reuse. This one is never touched.
  if (received < steadyFlow && (received += size) >= steadyFlow) discarded[0] = new ArrayBuffer(heldByAllocator)
  if (received < steadyFlow || size > largestWithGarbage) return
  // As much garbage on the heap brings on a minor collection, which frees the dead buffers too.
  // oxlint-disable-next-line no-new-array
  for (let left = size; left > 0; left -= chunkBytes) discarded[0] = new Array(chunkSlots)
}

/** Emptied, so that its copies are ready to hold objects. */
const template: Array<unknown> = [null].slice(1)

/**
 * Not `[]`. When results in flight outlive a collection or two, V8 starts to put all that one literal makes in the old
 * generation, where each dead array keeps its contents alive until a full collection. A copy comes from no literal.
 */
export const youngArray = (): Array<unknown> => template.slice()
