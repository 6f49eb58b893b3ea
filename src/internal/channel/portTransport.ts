import { Writer } from "../codec/writer.ts"
import { type Parcel, type Port, postParcel, readerOf } from "./port.ts"
import type { Transport, OnFrame } from "./transport.ts"

/** The transport between two threads that share no memory: each frame is a message. */
export class PortTransport implements Transport {
  readonly writer = new Writer("threads")
  readonly isMidFrame = false
  private readonly port: Port
  private readonly parcels: Array<Parcel> = []

  constructor(port: Port) {
    this.port = port
  }

  send(): void {
    postParcel(this.port, this.writer)
  }

  /** A message is its own wake-up. */
  flush(): void {}

  listen(onArrival: () => void): void {
    this.port.listen((parcel) => {
      this.parcels.push(parcel as Parcel)
      onArrival()
    })
  }

  read(onFrame: OnFrame): void {
    for (const parcel of this.parcels.splice(0)) onFrame(readerOf(parcel))
  }

  close(): void {
    this.port.close()
  }
}
