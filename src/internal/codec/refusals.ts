/**
 * Why a value cannot cross. Each message follows "the payload of … could not be sent to the worker:".
 */
export const cannotBeSent = (what: string): TypeError => new TypeError(`${what} cannot be sent to or from a worker`)

export const needsThreads = (what: string): TypeError =>
  new TypeError(`${what} needs Workers.threads, and cannot be sent to another process or machine`)

export const cannotBeStored = (what: string): TypeError =>
  new TypeError(`${what} cannot be stored in a queue without being changed`)
