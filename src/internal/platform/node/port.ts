import { type MessagePort, receiveMessageOnPort, type Transferable } from "node:worker_threads"
import { isPortMessage, type Port } from "../../channel/port.ts"
import { postMoving } from "./transfers.ts"

/** `onLoss` hears of a message that could not be read, after which the two sides are out of step. */
export const portOf = <Notice>(
  port: MessagePort,
  onNotice: (notice: Notice) => void,
  onLoss: (cause: unknown) => void
): Port => ({
  post: (message, transfers) => postMoving(port, message, transfers as Array<Transferable>),
  listen(onMessage) {
    const receive = (message: unknown): void =>
      isPortMessage(message) ? onMessage(message) : onNotice(message as Notice)
    if (port.on !== undefined) port.on("messageerror", onLoss).on("message", receive)
    else {
      // On Deno, a port that came in a message is a browser's.
      port.addEventListener("messageerror", onLoss)
      port.addEventListener("message", (event) => receive((event as MessageEvent).data))
      port.start()
    }
  },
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
