import { closeSync } from "node:fs"
import { describe, expect, it, onTestFinished } from "vitest"
import { slotCount, slotOf, Tickets } from "../../src/internal/channel/claims.ts"
import { PortClaims } from "../../src/internal/channel/portClaims.ts"
import { claimBytes, ThreadClaims } from "../../src/internal/channel/threadClaims.ts"
import { openClaimFile } from "../../src/internal/platform/node/claimFile.ts"
import { FileClaims } from "../../src/internal/platform/node/fileClaims.ts"

const [first, second] = [slotCount + 5, 2 * slotCount + 5]

const inMemory = () => {
  const memory = new SharedArrayBuffer(claimBytes)
  return [new ThreadClaims(memory), new ThreadClaims(memory)]
}

const inFile = () => {
  const file = openClaimFile()
  onTestFinished(() => closeSync(file))
  return [new FileClaims(file), new FileClaims(file)]
}

describe.each([
  ["shared memory", inMemory],
  ["a file", inFile]
])("claims in %s", (_, open) => {
  const offered = (ticket, [parent, worker] = open()) => (parent.offer(ticket), parent.publish?.(), [parent, worker])

  it("give a task to whichever side asks first, and to that side alone", () => {
    const [parent, worker] = offered(first)
    expect([worker.claim(first), parent.recall(first), worker.isCancelled(first)]).toEqual([true, false, false])
    offered(second, [parent, worker])
    expect([parent.recall(second), worker.claim(second), parent.recall(second)]).toEqual([true, false, false])
  })

  it("never let a task that was taken back claim its slot's next tenant", () => {
    const [parent, worker] = offered(first)
    parent.recall(first)
    offered(second, [parent, worker])
    expect([worker.claim(first), parent.recall(first), worker.claim(second)]).toEqual([false, false, true])
  })
})

it("without shared memory, only a worker that has ended gives back what it had not started", () => {
  const [parent, worker] = [new PortClaims(), new PortClaims()]
  worker.claim(first)
  expect([first, first + 1].map((ticket) => parent.recall(ticket))).toEqual([false, false])
  parent.adopt(worker.claimed)
  expect([first, first + 1].map((ticket) => parent.recall(ticket))).toEqual([false, true])
})

it("a long task keeps its slot to itself, however many others come and go", () => {
  const tickets = new Tickets()
  const long = tickets.take()
  const brief = Array.from({ length: 2 * slotCount }, () => {
    const ticket = tickets.take()
    tickets.release(ticket)
    return ticket
  })
  expect([new Set(brief).size, brief.map(slotOf).includes(slotOf(long))]).toEqual([brief.length, false])
})
