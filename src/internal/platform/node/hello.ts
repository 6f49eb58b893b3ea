/**
 * What a parent on Node, Bun or Deno tells each kind of worker first, and what passes between them beside the frames.
 */
import type { MessagePort } from "node:worker_threads"
import type { OutputName } from "../../parent/child.ts"
import type { Crash } from "../../runtime/crash.ts"
import type { Hello } from "../../runtime/greeting.ts"

export const outputNames = ["stdout", "stderr"] as const

/** What a boot script of ours needs. */
export interface Boot {
  /** The module to import. */
  readonly url: string
  readonly argv: ReadonlyArray<string> | undefined
  /** The parent may have turned them on without a flag. */
  readonly hasSourceMaps: boolean
  /** Whether stdout and stderr each have a reader. */
  readonly isRead: ReadonlyArray<boolean>
}

export interface ThreadHello extends Hello {
  readonly port: MessagePort
  readonly memory: SharedArrayBuffer
}

export interface OwnThreadHello extends ThreadHello, Boot {
  /** How far stdout and stderr are ahead of their readers: the bytes, and `pieceOverhead` for each write. */
  readonly unread: Int32Array
}

export const pieceOverhead = 256

export type ThreadNotice = { readonly crash: Crash } | { readonly name: OutputName; readonly bytes: Uint8Array }

export interface ProcessHello extends Hello, Boot {
  readonly cwd: string | undefined
  /** How long the process may outlive its parent. */
  readonly grace: number
}

export interface ForkHello extends Hello {
  /** The path of the file for the claims. */
  readonly claimFile: string
}
