import { EventEmitter } from "node:events"
import { expect, it } from "vitest"
import { PipeTransport } from "../../src/internal/platform/node/pipeTransport.ts"

it.each([1, 2, 3, 5, 7, 64])(
  "a pipe that arrives %i bytes at a time gives each frame as soon as it is whole",
  (size) => {
    const pipe = new EventEmitter()
    const link = new PipeTransport(pipe, (bytes) => {
      for (let at = 0; at < bytes.length; at += size) pipe.emit("data", bytes.subarray(at, at + size))
    })
    const received = []
    link.listen(() => link.read((reader) => void (reader.byte(), received.push(reader.value()))))
    const values = ["x".repeat(300), null, "abc", true]
    for (const value of values) {
      link.writer.begin(0).value(value)
      link.send()
    }
    link.flush()
    expect([received, link.isMidFrame]).toEqual([values, false])
  }
)
