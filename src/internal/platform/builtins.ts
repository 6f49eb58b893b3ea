/**
 * What only some runtimes have. It is looked up, never imported, so that the codec loads anywhere.
 */
import type * as Crypto from "node:crypto"
import type * as Threads from "node:worker_threads"
import type * as Util from "node:util"

interface Builtins {
  readonly "node:crypto": typeof Crypto
  readonly "node:util": typeof Util
  readonly "node:worker_threads": Partial<typeof Threads>
}

export const builtin = <Name extends keyof Builtins>(name: Name): Builtins[Name] | undefined =>
  Reflect.get(globalThis, "process")?.getBuiltinModule?.(name)

export type BufferClass = typeof Buffer

export const NodeBuffer: BufferClass | undefined = Reflect.get(globalThis, "Buffer")
