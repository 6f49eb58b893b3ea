/** Node compares each buffer in a transfer list with all before it. From this many, copying small ones is quicker. */
const longestList = 2048
const batch = 256

const none: ReadonlyArray<unknown> = []

const sizeOf = (item: unknown): number => (item instanceof ArrayBuffer ? item.byteLength : Infinity)

/** Like `postMessage`, at a cost that is linear in the number of buffers: the smallest are copied, and then emptied. */
export const postMoving = (
  port: { postMessage(message: unknown, transfers: ReadonlyArray<unknown>): void },
  message: unknown,
  transfers = none
): void => {
  if (transfers.length <= longestList) return port.postMessage(message, transfers)
  const bySize = transfers.toSorted((a, b) => sizeOf(b) - sizeOf(a) || 0)
  const firstBuffer = bySize.findLastIndex((item) => sizeOf(item) === Infinity) + 1
  const copied = bySize.splice(firstBuffer + longestList) as Array<ArrayBuffer>
  port.postMessage(message, bySize)
  for (let i = 0; i < copied.length; i += batch) structuredClone(undefined, { transfer: copied.slice(i, i + batch) })
}
