import type { ExecutionError } from "../../errors.ts"

/** Counts the workers in a row that failed before doing any work, and spaces out further starts. It keeps real time. */
export class StartFailures {
  /** The latest, which a node of a cluster shows in its health. */
  last: ExecutionError | undefined = undefined
  streak = 0
  private lastAt = 0

  /** How long the next start must wait: 50 ms after one failure, doubling up to 2 seconds. */
  get backoff(): number {
    return this.streak === 0 ? 0 : this.lastAt + Math.min(25 * 2 ** this.streak, 2000) - performance.now()
  }

  add(error: ExecutionError): void {
    this.last = error
    this.streak++
    this.lastAt = performance.now()
  }
}
