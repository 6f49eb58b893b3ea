/**
 * A TCP proxy on loopback, which does to a store's connections what networks do.
 */
import { once } from "node:events"
import { type AddressInfo, connect, createServer, type Socket } from "node:net"

interface Pair {
  readonly near: Socket
  readonly far: Socket
  isSilent: boolean
  isDoomed: boolean
}

export class Proxy {
  /** The store's URL, with the proxy's port. */
  url = ""
  port = 0
  /** Where new connections go. */
  target: number
  /** What happens to new connections. */
  newcomers: "pass" | "cut" | "silence" = "pass"
  /** How many connections have been made, and the most that were open at once. */
  accepted = 0
  peak = 0
  /** Bytes a second from the store, on each connection. */
  downloadRate = Infinity
  /** How many milliseconds the store takes before it answers a request. */
  thinkingTime = (_request: Buffer) => 0
  readonly pairs = new Set<Pair>()
  // Half open, so that a silent connection does not even answer a goodbye.
  private readonly server = createServer({ allowHalfOpen: true }, (near) => this.accept(near))
  private trap: { matches(request: Buffer): boolean; lose: "request" | "answer"; sprung(): void } | undefined
  private onRequest = (_request: Buffer): unknown => undefined

  static async start({ port, url }: { port: number; url: string }) {
    const proxy = new Proxy(port)
    await once(proxy.server.listen(0, "127.0.0.1"), "listening")
    proxy.port = (proxy.server.address() as AddressInfo).port
    proxy.url = url.replace(`:${port}`, `:${proxy.port}`)
    return proxy
  }

  private constructor(target: number) {
    this.target = target
  }

  /** Open connections drop every byte from now on, and never close. */
  silence(which: (index: number) => boolean = () => true) {
    ;[...this.pairs].forEach((pair, index) => (pair.isSilent ||= which(index)))
  }

  cut() {
    for (const pair of this.pairs) this.destroy(pair)
  }

  /** Cuts the connection of the next request that matches, before the store gets it or before its answer arrives. */
  cutAt(matches: (request: Buffer) => boolean, lose: "request" | "answer") {
    return new Promise<void>((sprung) => (this.trap = { matches, lose, sprung }))
  }

  /** Waits for the next request that matches, and lets it through. */
  nextRequest(matches: (request: Buffer) => boolean) {
    return new Promise<void>((seen) => (this.onRequest = (request) => matches(request) && seen()))
  }

  async close() {
    this.cut()
    await once(this.server.close(), "close")
  }

  private accept(near: Socket) {
    this.accepted++
    if (this.newcomers === "cut") return void near.destroy()
    const far = connect(this.target, "127.0.0.1")
    const pair = { near, far, isSilent: this.newcomers === "silence", isDoomed: false }
    this.peak = Math.max(this.peak, this.pairs.add(pair).size)
    near.on("data", (data: Buffer) => {
      this.onRequest(data)
      const trap = this.trap?.matches(data) ? this.trap : undefined
      if (trap !== undefined) {
        this.trap = undefined
        pair.isDoomed = true
        near.once("close", trap.sprung)
        if (trap.lose === "request") return this.destroy(pair)
      }
      const millis = this.thinkingTime(data)
      if (millis > 0) {
        far.pause()
        setTimeout(() => far.resume(), millis)
      }
      if (!pair.isSilent) far.write(data)
    })
    far.on("data", (data: Buffer) => {
      if (pair.isDoomed) return this.destroy(pair)
      if (!pair.isSilent) near.write(data)
      if (this.downloadRate === Infinity) return
      far.pause()
      setTimeout(() => far.resume(), (1000 * data.length) / this.downloadRate)
    })
    for (const socket of [near, far]) {
      const gone = () => (pair.isSilent ? this.abandon(pair) : this.destroy(pair))
      socket.setNoDelay().on("error", gone).on("end", gone)
    }
  }

  /** The store's end is let go, as its keep-alive would in time. The client's end is told nothing. */
  private abandon(pair: Pair) {
    pair.far.destroy()
    if (pair.near.destroyed) this.pairs.delete(pair)
  }

  private destroy(pair: Pair) {
    this.pairs.delete(pair)
    pair.near.destroy()
    pair.far.destroy()
  }
}
