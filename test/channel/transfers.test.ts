import { expect, it } from "@effect/vitest"
import { MessageChannel, receiveMessageOnPort } from "node:worker_threads"
import { postMoving } from "../../src/internal/channel/transfers.ts"

it("moves any number of buffers, without a list whose cost is its square", () => {
  const [{ port1, port2 }, other] = [new MessageChannel(), new MessageChannel()]
  const [large, ...small] = Array.from({ length: 20_000 }, (_, i) => new Int32Array(i === 0 ? 1000 : 1).fill(i))
  const views = [...small, large]
  const lists = []
  const watched = { postMessage: (message, list) => (lists.push(list), port1.postMessage(message, list)) }
  postMoving(watched, [views, other.port1], [...views.map(({ buffer }) => buffer), other.port1])
  const [arrived, port] = receiveMessageOnPort(port2).message
  expect(arrived.map(([first]) => first)).toEqual([...small.map((_, i) => i + 1), 0])
  expect(views.filter(({ length }) => length > 0)).toEqual([])
  expect([lists[0].length < 3000, lists[0].includes(large.buffer)]).toEqual([true, true])
  for (const each of [port, port1]) each.close()
})
