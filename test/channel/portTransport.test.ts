import { expect, it } from "vitest"
import { PortTransport } from "../../src/internal/channel/portTransport.ts"

it("a transport over a port keeps what has arrived until it is read, also once it has closed the port", () => {
  const port = {
    isOpen: true,
    post: (message) => port.listener(message),
    listen: (listener) => (port.listener = listener),
    close: () => (port.isOpen = false)
  }
  const [transport, received] = [new PortTransport(port), []]
  transport.listen(() => received.push("arrival"))
  transport.writer.begin(7)
  transport.send()
  transport.close()
  transport.read((reader) => received.push(reader.byte()))
  expect([received, port.isOpen]).toEqual([["arrival", 7], false])
})
