// The parent's parts, each alone, for what they do that changes no outcome on a sound worker.
import { Context } from "effect"
import { describe, expect, it, onTestFinished, vi } from "vitest"
import { PortTransport } from "../../src/internal/channel/portTransport.ts"
import { ToParent } from "../../src/internal/channel/protocol.ts"
import { sharedBytes } from "../../src/internal/channel/ring.ts"
import { ThreadClaims } from "../../src/internal/channel/threadClaims.ts"
import { taskSetOf } from "../../src/internal/task/checks.ts"
import { callerContextOf } from "../../src/internal/task/callerContext.ts"
import { Connection } from "../../src/internal/parent/connection.ts"
import { LookAhead } from "../../src/internal/parent/lookAhead.ts"
import { Sender } from "../../src/internal/parent/sender.ts"
import tasks, { double } from "../fixtures/tasks.ts"

const context = Context.empty()
const assignmentOf = (holdsPlace = true) => ({ work: double(1), context, holdsPlace, ticket: 0 })
const senderOn = (transport) =>
  new Sender(
    transport,
    new ThreadClaims(new SharedArrayBuffer(sharedBytes)),
    taskSetOf(tasks),
    1000,
    callerContextOf(context)
  )

describe("taking a task back", () => {
  it("succeeds if it was never sent, and again once it has", () => {
    const [sender, assignment] = [senderOn(new PortTransport({ post() {} })), assignmentOf()]
    expect(sender.recall(assignment)).toBe(true)
    sender.send(assignment, false)
    expect([sender.recall(assignment), sender.recall(assignment)]).toEqual([true, true])
  })
})

describe("a connection", () => {
  it("kills a worker that says it has begun a task which has no place yet", () => {
    let deliver
    const transport = new PortTransport({ post() {}, listen: (listener) => (deliver = listener) })
    const [sender, offer, kill] = [senderOn(transport), assignmentOf(false), vi.fn()]
    const supervisor = { assignments: [], began: vi.fn(), stalled() {} }
    const connection = new Connection({ child: { transport, kill }, sender, settings: {}, supervisor })
    connection.offer(offer)
    const worker = new PortTransport({ post: deliver })
    worker.writer.begin(ToParent.Began).int(offer.ticket)
    worker.send()
    expect([kill.mock.calls.length, supervisor.began.mock.calls.length]).toEqual([1, 0])
  })
})

describe("look-ahead's pacing", () => {
  it("makes offers without waking the worker, and gives them back after 10 ms without a result", () => {
    const clock = vi.spyOn(performance, "now").mockReturnValue(100)
    const [flush, stalled] = [vi.fn(), vi.fn()]
    const supervisor = { offered: 0, refill: (depth) => (supervisor.offered = depth), stalled }
    const lookAhead = new LookAhead(supervisor, { flush }, () => {})
    onTestFinished(() => (clock.mockRestore(), lookAhead.stop()))
    lookAhead.record(0.5)
    const stallsAt = (now) => (clock.mockReturnValue(now), lookAhead.step(), stalled.mock.calls.length)
    expect([100, 110, 111].map(stallsAt)).toEqual([0, 0, 1])
    expect([supervisor.offered, flush.mock.calls]).toEqual([4, [[false]]])
  })
})
