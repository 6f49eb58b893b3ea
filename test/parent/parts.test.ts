// The parent's parts, each alone, for what they do that changes no outcome on a sound worker.
import { Context } from "effect"
import { describe, expect, it, onTestFinished, vi } from "vitest"
import { slotCount } from "../../src/internal/channel/claims.ts"
import { PortClaims } from "../../src/internal/channel/portClaims.ts"
import { PortTransport } from "../../src/internal/channel/portTransport.ts"
import { ToParent } from "../../src/internal/channel/protocol.ts"
import { sharedBytes } from "../../src/internal/channel/ring.ts"
import { ThreadClaims } from "../../src/internal/channel/threadClaims.ts"
import { taskSetOf } from "../../src/internal/task/checks.ts"
import { callerContextOf } from "../../src/internal/task/callerContext.ts"
import { Cancellations } from "../../src/internal/parent/cancellations.ts"
import { Connection } from "../../src/internal/parent/connection.ts"
import { LookAhead } from "../../src/internal/parent/lookAhead.ts"
import { Sender } from "../../src/internal/parent/sender.ts"
import tasks, { double } from "../fixtures/tasks.ts"

const context = Context.empty()
const assignmentOf = (holdsPlace = true) => ({ work: double(1), context, holdsPlace, ticket: 0 })
const senderOn = (transport, claims = new ThreadClaims(new SharedArrayBuffer(sharedBytes))) =>
  new Sender(transport, claims, taskSetOf(tasks), 1000, callerContextOf(context))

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

describe("a task that has been told to stop gets no worker killed", () => {
  const supervisor = { assignments: [], offered: 0 }
  /** A `cancelGrace` of zero is over within one turn. */
  const afterGrace = () => new Promise(setImmediate)

  it("if its end is waiting to be read when the time is up", async () => {
    const worker = { transport: {}, receive: () => cancellations.end(1), sendCancel() {}, kill: vi.fn() }
    const cancellations = new Cancellations(supervisor, worker, 0)
    cancellations.begin({ ticket: 1 })
    await afterGrace()
    expect(worker.kill).not.toHaveBeenCalled()
  })

  it("if the worker's table then shows that it was never claimed", async () => {
    const [transport, claims, kill] = [new PortTransport({ post() {}, listen() {} }), new PortClaims(), vi.fn()]
    const [sender, assignment] = [senderOn(transport, claims), assignmentOf()]
    const settings = { cancelGrace: 0 }
    const connection = new Connection({ child: { transport, claims, kill }, sender, settings, supervisor })
    connection.start(assignment)
    connection.interrupt(assignment)
    claims.adopt(new Int32Array(slotCount))
    expect(connection.recall(assignment)).toBe(true)
    await afterGrace()
    expect(kill).not.toHaveBeenCalled()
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
    // While offers are out the parent dozes, so that a result need not wake it.
    expect([4, 0].map((offered) => ((supervisor.offered = offered), lookAhead.step()))).toEqual([true, false])
  })
})
