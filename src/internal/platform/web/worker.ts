/**
 * A Web Worker, from the inside.
 */
import type { Claims } from "../../channel/claims.ts"
import type { Endpoint } from "../../channel/endpoint.ts"
import { portOf } from "../../channel/port.ts"
import { PortClaims } from "../../channel/portClaims.ts"
import { PortTransport } from "../../channel/portTransport.ts"
import { RingTransport } from "../../channel/ringTransport.ts"
import { ThreadClaims } from "../../channel/threadClaims.ts"
import { hasSpareCore } from "../../runtime/cores.ts"
import { crashOf } from "../../runtime/crash.ts"
import type { Greeting } from "../../runtime/greeting.ts"
import { nextTurn } from "../../runtime/nextTurn.ts"
import { unreadableMessage, type WebHello } from "./hello.ts"
import { lifetime } from "./lifetime.ts"

/** Must come before Effect's runner starts to listen. */
export const prepare = (): void => {
  if ("DedicatedWorkerGlobalScope" in globalThis) lifetime()
}

export const connect = async ({ beforeExit, closeRequested, hello }: Greeting): Promise<Endpoint> => {
  const { memory, port } = hello as WebHello
  const life = lifetime()
  life.port = port
  const messages = portOf(port, { onLoss: () => life.end(crashOf(unreadableMessage())) })
  const claims: Claims = memory ? new ThreadClaims(memory) : new PortClaims()
  if (claims instanceof PortClaims) life.claimed = claims.claimed
  const claim = claims.claim.bind(claims)
  claims.claim = (ticket) => !life.hasEnded && claim(ticket)
  const transport = memory ? new RingTransport(messages, memory, "worker") : new PortTransport(messages)
  const exit = async (): Promise<never> => {
    await beforeExit?.()
    return new Promise(() => life.end())
  }
  return { transport, claims, closeRequested, memoryInUse: () => 0, hasSpareCore, nextTurn, exit }
}
