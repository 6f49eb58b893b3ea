/**
 * A Web Worker, from the inside.
 */
import type { Claims } from "../../channel/claims.ts"
import type { Connect } from "../../channel/endpoint.ts"
import { PortClaims } from "../../channel/portClaims.ts"
import { PortLink } from "../../channel/portLink.ts"
import { ThreadClaims } from "../../channel/threadClaims.ts"
import { ThreadLink } from "../../channel/threadLink.ts"
import { nextTurn } from "../nextTurn.ts"
import { portOf, type WebWorkerPort } from "./port.ts"

declare const close: () => void
declare const reportError: (error: unknown) => void

const exit = (): Promise<never> => new Promise(() => close())

export const connect: Connect = async (port) => {
  const given = port as WebWorkerPort
  const { memory } = given
  let requestClose!: () => void
  const closeRequested = new Promise<void>((resolve) => (requestClose = resolve))
  // The parent's only notice is its request to close.
  const messages = portOf(given.port, requestClose, (cause) => reportError(cause))
  const claims: Claims = memory ? new ThreadClaims(memory) : new PortClaims()
  if (claims instanceof PortClaims) given.claimed = claims.claimed
  const claim = claims.claim.bind(claims)
  claims.claim = (ticket) => !given.hasEnded && claim(ticket)
  const link = memory ? new ThreadLink(messages, memory, "worker") : new PortLink(messages)
  return { link, claims, closeRequested, memoryInUse: () => 0, nextTurn, exit }
}
