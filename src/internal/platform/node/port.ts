import { type MessagePort, receiveMessageOnPort, type Transferable } from "node:worker_threads"
import { isPortMessage, type Port } from "../../channel/port.ts"
import { postMoving } from "./transfers.ts"

/** What a thread's boot script is given to pass on to `connect`. */
export interface ThreadPort {
  readonly port: MessagePort
  readonly memory: SharedArrayBuffer
}

/** `onLoss` hears of a message that could not be read, after which the two sides are out of step. */
export const portOf = <Notice>(
  port: MessagePort,
  onNotice: (notice: Notice) => void,
  onLoss: (cause: unknown) => void
): Port => ({
  post: (message, transfers) => postMoving(port, message, transfers as Array<Transferable>),
  listen: (onMessage) =>
    port
      .on("messageerror", onLoss)
      .on("message", (message) => (isPortMessage(message) ? onMessage(message) : onNotice(message))),
  poll() {
    try {
      for (let next = receiveMessageOnPort(port); next !== undefined; next = receiveMessageOnPort(port)) {
        if (isPortMessage(next.message)) return next.message
        onNotice(next.message)
      }
    } catch (cause) {
      onLoss(cause)
    }
    return undefined
  },
  close: () => port.close()
})
