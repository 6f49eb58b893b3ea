import { Writer } from "../codec/writer.ts"
import type { Link, Receiver } from "./link.ts"
import { type Parcel, type Port, postParcel, readerOf } from "./port.ts"

/** The link between two threads that share no memory: each frame is a message. */
export class PortLink implements Link {
  readonly writer = new Writer("threads")
  readonly isMidFrame = false
  private readonly port: Port
  private receiver: Receiver | undefined = undefined

  constructor(port: Port) {
    this.port = port
  }

  send(): void {
    postParcel(this.port, this.writer)
  }

  /** A message is its own wake-up. */
  flush(): void {}

  listen(receiver: Receiver): void {
    this.receiver = receiver
    this.port.listen((parcel) => {
      this.receiver?.onFrame(readerOf(parcel as Parcel))
      this.drain()
    })
  }

  /** A port is read only by the event loop, which has delivered what there was. */
  drain(): void {
    this.receiver?.onDrained()
  }

  close(): void {
    this.receiver = undefined
    this.port.close()
  }
}
