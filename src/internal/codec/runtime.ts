/**
 * What only some runtimes have. It is looked up, never imported, so that the codec loads anywhere.
 */
import type * as Threads from "node:worker_threads"

interface Builtins {
  readonly "node:worker_threads": Partial<typeof Threads>
}

export const builtin = <Name extends keyof Builtins>(name: Name): Builtins[Name] | undefined =>
  Reflect.get(globalThis, "process")?.getBuiltinModule?.(name)

export const NodeBuffer: typeof Buffer | undefined = Reflect.get(globalThis, "Buffer")

/** Memory of its own, outside Node's shared slab. It may not be zeroed. */
export const allocate = (size: number): Uint8Array<ArrayBuffer> =>
  NodeBuffer === undefined ? new Uint8Array(size) : NodeBuffer.allocUnsafeSlow(size)

/** A page that is not cross-origin isolated has no `SharedArrayBuffer` to compare with. */
export const isShared = (buffer: object): buffer is SharedArrayBuffer =>
  Reflect.get(buffer, Symbol.toStringTag) === "SharedArrayBuffer"
