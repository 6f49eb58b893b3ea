import { builtin, NodeBuffer } from "../runtime/builtins.ts"
import { binaryKinds } from "./format.ts"

/** Memory of its own, outside Node's shared slab. It may not be zeroed. */
export const allocate = (size: number): Uint8Array<ArrayBuffer> =>
  NodeBuffer === undefined ? new Uint8Array(size) : NodeBuffer.allocUnsafeSlow(size)

/** A page that is not cross-origin isolated has no `SharedArrayBuffer` to compare with. */
export const isShared = (buffer: object): buffer is SharedArrayBuffer =>
  Reflect.get(buffer, Symbol.toStringTag) === "SharedArrayBuffer"

/** Whether this is a slab that Node shares among unrelated `Buffer`s. Node 20 can only tell by its size. */
export const isPooled = (buffer: ArrayBufferLike, bytesInUse: number): boolean =>
  builtin("node:worker_threads")?.isMarkedAsUntransferable?.(buffer) ??
  (NodeBuffer !== undefined &&
    bytesInUse < buffer.byteLength &&
    [8192, NodeBuffer.poolSize].includes(buffer.byteLength))

/** One of `binaryKinds` over a buffer. Without `byteLength` it follows the buffer's length. */
export const viewOf = (kind: number, buffer: ArrayBufferLike, byteOffset: number, byteLength?: number): unknown => {
  const name = binaryKinds[kind]
  if (name === "ArrayBuffer") return buffer
  if (name === "Buffer" && NodeBuffer !== undefined) return NodeBuffer.from(buffer, byteOffset, byteLength)
  const View = Reflect.get(globalThis, name)
  if (View === undefined) throw new TypeError(`this runtime has no ${name ?? "such kind of buffer"}`)
  return new View(buffer, byteOffset, byteLength && byteLength / (View.BYTES_PER_ELEMENT ?? 1))
}
