/**
 * What threads and processes have in common.
 */
import type { ChildProcess } from "node:child_process"
import type { Worker } from "node:worker_threads"
import type { Claims } from "../channel/claims.ts"
import type { Link } from "../channel/protocol.ts"
import type { LaunchOptions } from "../pool/launchOptions.ts"

export interface Ending {
  readonly code?: number | undefined
  readonly signal?: string | undefined
  readonly cause?: unknown
}

export interface Child {
  readonly native: Worker | ChildProcess
  readonly link: Link
  readonly claims: Claims
  kill(): void
}

export interface Plan extends LaunchOptions {
  readonly name: string
  readonly url: string
  readonly names: ReadonlyArray<string>
  readonly cancelGrace: number
}

/** `onEnd` is called once, after the child has gone and everything it sent can be read. */
export type Launch = (plan: Plan, onEnd: (ending: Ending) => void) => Child

export const environment = (env: LaunchOptions["env"]): Record<string, string> =>
  Object.fromEntries(
    Object.entries({ ...process.env, ...env }).filter((entry): entry is [string, string] => entry[1] !== undefined)
  )

export { workerMark } from "./boot.ts"
