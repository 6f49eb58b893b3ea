import { MessageChannel, receiveMessageOnPort } from "node:worker_threads"
import { expect, it, onTestFinished, vi } from "vitest"
import { portOf, wakeUp } from "../../src/internal/channel/port.ts"

it("a port that is polled passes on the notices that lie before the next message", () => {
  const [{ port1, port2 }, onNotice] = [new MessageChannel(), vi.fn()]
  onTestFinished(() => port1.close())
  const port = portOf(port1, { onNotice }, receiveMessageOnPort)
  for (const message of [{ crash: "why" }, wakeUp]) port2.postMessage(message)
  expect([port.poll(), port.poll(), onNotice.mock.calls]).toEqual([wakeUp, undefined, [[{ crash: "why" }]]])
})
