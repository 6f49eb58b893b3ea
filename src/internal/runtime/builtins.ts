/**
 * What only some runtimes have. It is looked up, never imported, so that a program bundles for any of them.
 */
import type * as AsyncHooks from "node:async_hooks"
import type * as Crypto from "node:crypto"
import type * as Fs from "node:fs"
import type * as Module from "node:module"
import type * as Os from "node:os"
import type * as Path from "node:path"
import type * as Url from "node:url"
import type * as Util from "node:util"
import type * as Threads from "node:worker_threads"

interface Builtins {
  readonly "node:async_hooks": typeof AsyncHooks
  readonly "node:crypto": typeof Crypto
  readonly "node:fs": typeof Fs
  readonly "node:module": typeof Module
  readonly "node:os": typeof Os
  readonly "node:path": typeof Path
  readonly "node:url": typeof Url
  readonly "node:util": typeof Util
  readonly "node:worker_threads": Partial<typeof Threads>
}

export const builtin = <Name extends keyof Builtins>(name: Name): Builtins[Name] | undefined =>
  Reflect.get(globalThis, "process")?.getBuiltinModule?.(name as string) as Builtins[Name] | undefined

/** A browser has no such moment. */
export const whenProgramEnds = (listener: () => unknown): unknown =>
  Reflect.get(globalThis, "process")?.once?.("beforeExit", listener)

export type BufferClass = typeof Buffer

export const NodeBuffer: BufferClass | undefined = Reflect.get(globalThis, "Buffer")

/** A variable of the environment, where there is one and Deno lets it be read. */
export const variable = (name: string): string | undefined => {
  try {
    return Reflect.get(globalThis, "process")?.env[name]
  } catch {
    return undefined
  }
}
