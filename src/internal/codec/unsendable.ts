/**
 * Why a value cannot cross. Each message follows "the payload of … could not be sent to the worker:".
 */
import { pathTo } from "./path.ts"

/** It holds the part that is refused, so that its place can be looked for afterwards rather than tracked all along. */
export class UnsendableError extends TypeError {
  readonly #part: unknown

  constructor(part: unknown, message: string) {
    super(message)
    this.#part = part
  }

  /** The same, saying where in `whole` the part is. */
  within(whole: unknown): TypeError {
    const path = pathTo(this.#part, whole)
    return new TypeError(path === "" ? this.message : `at ${path}, ${this.message}`)
  }
}

export const cannotBeSent = (part: unknown, what: string, remedy: string): UnsendableError =>
  new UnsendableError(part, `${what} cannot be sent to or from a worker. ${remedy}`)

export const needsThreads = (part: unknown, what: string): UnsendableError =>
  new UnsendableError(part, `${what} needs Workers.threads, and cannot be sent to another process or machine`)

export const cannotBeStored = (part: unknown, what: string, remedy: string): UnsendableError =>
  new UnsendableError(part, `${what} cannot be stored in a queue without being changed. ${remedy}`)
