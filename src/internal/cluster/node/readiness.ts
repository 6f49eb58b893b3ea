/**
 * Whether a node's executor can start tasks. The node finds out by starting a worker, so that it need not try
 * a job to know. Only an executor with no core workers has to be tried with one.
 */
import * as Effect from "effect/Effect"
import type { Executor } from "../../../Executor.ts"
import type { Inside } from "../../executor/inside.ts"
import type { Stats } from "../../pool/observed.ts"
import type { StoreClient } from "../client.ts"

/** How long a node waits after a failed start before it tries again. */
const [shortestRest, longestRest] = [1000, 10_000]

export class Readiness {
  /** Why the last start failed, until one succeeds. */
  failure: string | undefined
  isDraining = false
  private readonly client: StoreClient
  private readonly executor: Executor
  private readonly inside: Inside | undefined
  private lastSeen: Error | undefined
  private triesWithJobs = false
  private rest = { millis: 0, until: 0 }

  constructor(client: StoreClient, executor: Executor, inside: Inside | undefined) {
    this.client = client
    this.executor = executor
    this.inside = inside
  }

  /** The most jobs that the node may have, of which `begun` are running. */
  mostJobs(begun: number): number {
    if (this.isDraining || performance.now() < this.rest.until) return 0
    if (this.failure === undefined) return Infinity
    return this.triesWithJobs ? begun + 1 : 0
  }

  /** Call it often. Gives whether a worker is starting, with none ready and nothing known to be wrong. */
  look(stats: Stats): boolean {
    const { hasReady, lastFailure } = this.inside?.starts() ?? { hasReady: true }
    const newFailure = lastFailure === this.lastSeen ? undefined : lastFailure
    this.lastSeen = lastFailure
    this.triesWithJobs = stats.coreSize === 0
    const isResting = performance.now() < this.rest.until
    const shouldTryAgain = this.failure !== undefined && stats.poolSize === 0 && !isResting
    if (hasReady) {
      if (!isResting) this.started()
    } else if (newFailure !== undefined) this.failed(newFailure.message)
    else if (shouldTryAgain) Effect.runSync(this.executor.prestartCore)
    return !hasReady && stats.poolSize > 0 && this.failure === undefined
  }

  started(): void {
    if (this.failure === undefined) return
    this.client.log(Effect.logInfo, "can start tasks again")
    this.failure = undefined
    this.rest = { millis: 0, until: 0 }
  }

  failed(why: string): void {
    this.failure = why
    this.client.warn("start", `cannot start tasks, and leaves them to other nodes: ${why}`)
    if (performance.now() < this.rest.until) return
    const millis = Math.min(Math.max(2 * this.rest.millis, shortestRest), longestRest)
    this.rest = { millis, until: performance.now() + millis }
  }
}
