// Both ends of a transport on one thread, so that a test decides when each message arrives.
import { describe, expect, it } from "vitest"
import { Ring, sharedBytes } from "../../src/internal/channel/ring.ts"
import { RingTransport } from "../../src/internal/channel/ringTransport.ts"

const turn = () => new Promise((resolve) => setImmediate(resolve))

const connect = ({ canPoll = true, beforeRest = () => {} } = {}) => {
  const memory = new SharedArrayBuffer(sharedBytes)
  const inTransit = []
  const received = []
  let listener
  const port = {
    post: (message) => inTransit.push(message),
    listen: (onMessage) => (listener = onMessage),
    poll: () => (canPoll ? inTransit.shift() : undefined),
    close() {}
  }
  const [worker, parent] = [new RingTransport(port, memory, "worker"), new RingTransport(port, memory, "parent")]
  const receive = () => {
    parent.read((reader) => void (reader.byte(), received.push(reader.value())))
    beforeRest()
    parent.rest(false)
  }
  parent.listen(receive)
  return {
    inTransit,
    memory,
    parent,
    receive,
    received,
    send(value, isUrgent = true) {
      worker.writer.begin(0).value(value)
      worker.send()
      worker.flush(isUrgent)
    },
    /** Lets one message arrive. False if there is none. */
    deliver: () => inTransit.length > 0 && (listener(inTransit.shift()), true)
  }
}

describe("a transport between threads", () => {
  it.each([
    ["can be polled", true],
    ["cannot be polled, as in a browser", false]
  ])("keeps frames of every size whole and in order over a port that %s", async (_, canPoll) => {
    let seed = 1
    const random = (limit) => (seed = (seed * 48_271) % 2_147_483_647) % limit
    const { deliver, receive, received, send } = connect({ canPoll })
    const sent = Array.from({ length: 500 }, (_, i) =>
      `${i} `.padEnd(random([20, 9000, 150_000, 300_000][random(4)]), `${i}`)
    )
    for (const text of sent) {
      send(text)
      if (random(3) === 0) deliver()
      if (random(5) === 0) receive()
    }
    while (deliver()) await turn()
    expect(received.map((text) => parseInt(text))).toEqual(sent.map((_, i) => i))
    expect(received.findIndex((text, i) => text !== sent[i])).toBe(-1)
  })

  it("delivers a frame that came just as its reader was falling asleep", async () => {
    const late = []
    const { deliver, received, send } = connect({ beforeRest: () => late.splice(0).forEach((value) => send(value)) })
    late.push("late")
    send("first")
    while (deliver()) await turn()
    expect(received).toEqual(["first", "late"])
  })

  it("wakes a reader that sleeps once, and one that dozes only for what is urgent", () => {
    const { inTransit, parent, receive, send } = connect()
    const wakeUpsAfter = (isUrgent) => (send(null, isUrgent), inTransit.length)
    expect([false, true].map(wakeUpsAfter)).toEqual([1, 1])
    receive()
    parent.rest(true)
    expect([false, true, true].map(wakeUpsAfter)).toEqual([1, 2, 2])
  })

  it("gives after its close what no event has announced", () => {
    const { parent, receive, received, send } = connect()
    const values = ["small", "x".repeat(300_000), "y".repeat(3_000_000), "after"]
    for (const value of values) send(value)
    parent.close()
    receive()
    expect(values.map((text, i) => received[i] === text)).toEqual(values.map(() => true))
  })

  it.each([-2, 4096, 2 ** 31 - 1])("refuses a record whose length has been overwritten with %i", (length) => {
    const { memory, receive, send } = connect()
    send("first")
    new Ring(memory, 1).words[0] = length
    expect(receive).toThrow("damaged")
  })

  it("does not read past the end of a frame into the next", () => {
    const { parent, send } = connect()
    send(null)
    send("x".repeat(100))
    expect(() => parent.read((reader) => reader.take(20))).toThrow("cut short")
  })
})
