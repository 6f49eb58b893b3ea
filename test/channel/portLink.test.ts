import { expect, it } from "vitest"
import { PortLink } from "../../src/internal/channel/portLink.ts"

it("a link over a port keeps what has arrived until it is read, also once it has closed the port", () => {
  const port = {
    isOpen: true,
    post: (message) => port.listener(message),
    listen: (listener) => (port.listener = listener),
    close: () => (port.isOpen = false)
  }
  const [link, received] = [new PortLink(port), []]
  link.listen(() => received.push("arrival"))
  link.writer.begin(7)
  link.send()
  link.close()
  link.read((reader) => received.push(reader.byte()))
  expect([received, port.isOpen]).toEqual([["arrival", 7], false])
})
