/**
 * Keeps a steady flow of copied buffers cheap to free. Nothing depends on this but speed.
 *
 * A buffer's bytes lie outside the heap, so they never fill V8's young generation. A thread that receives little
 * else lets 64 MB of dead buffers pile up, and then collects its whole heap. After that glibc gives the memory back
 * to the system, and the next buffers fault it in again, page by page. The two cost several times the copying.
 */

/** Smaller buffers come with enough other garbage, and larger ones are few. */
const [smallest, largest] = [16 * 1024, 4 * 2 ** 20]
const chunkSlots = 1024
const chunkBytes = 8 * chunkSlots
const steadyFlow = 32 * 2 ** 20
const heldByAllocator = 16 * 2 ** 20

let received = 0
/** Stored here so that the compiler cannot leave the allocations out. */
const discarded: Array<unknown> = [undefined]

/** Call it for each buffer that this thread receives as a copy. */
export const noteCopy = (size: number): void => {
  if (size < smallest || size > largest) return
  // Once glibc has freed a block, it keeps up to twice that much for reuse. This one is never touched.
  if (received < steadyFlow && (received += size) >= steadyFlow) discarded[0] = new ArrayBuffer(heldByAllocator)
  if (received < steadyFlow) return
  // As much garbage on the heap brings on a minor collection, which frees the dead buffers too.
  // oxlint-disable-next-line no-new-array
  for (let left = size; left > 0; left -= chunkBytes) discarded[0] = new Array(chunkSlots)
}
