// When a worker's loop wakes its parent and yields. None of that changes an outcome, so it is watched here.
import { describe, expect, it, onTestFinished, vi } from "vitest"
import { PortClaims } from "../../src/internal/channel/portClaims.ts"
import { ToParent, ToWorker } from "../../src/internal/channel/protocol.ts"
import { Reader } from "../../src/internal/codec/reader.ts"
import { Writer } from "../../src/internal/codec/writer.ts"
import { currentTask } from "../../src/internal/task/current.ts"
import { Loop } from "../../src/internal/worker/loop.ts"
import { Frames } from "../../src/internal/worker/frames.ts"

/** A loop that has been at rest, on a clock that only its tasks and the test move. */
const loopOf = (taskMillis: number, hasArrived?: () => boolean) => {
  const [clock, incoming, runs, story] = [{ now: 100 }, [], [], []]
  const spy = vi.spyOn(performance, "now").mockImplementation(() => clock.now)
  onTestFinished(() => spy.mockRestore())
  const transport = {
    writer: new Writer("threads"),
    send() {},
    hasArrived,
    flush: (isUrgent) => isUrgent && story.push("wake"),
    read: (onFrame) => incoming.splice(0).forEach((bytes) => onFrame(new Reader(bytes)))
  }
  const nothing = { read() {}, write() {} }
  const start = (run) => {
    runs.push(run)
    story.push(currentTask().ticket)
    clock.now += taskMillis
    run.finish({ _tag: "Success", value: undefined })
  }
  const endpoint = {
    transport,
    claims: new PortClaims(),
    hasSpareCore: () => true,
    nextTurn: () => story.push("yield")
  }
  const setup = { concurrency: 1, maxTasks: Infinity, maxMemory: Infinity }
  const loop = new Loop(endpoint, new Frames(transport, Infinity), setup, () => ({
    payload: nothing,
    result: nothing,
    start
  }))
  const add = ({ bytes, length }) => incoming.push(Buffer.from(bytes.subarray(0, length)))
  add(new Writer("threads").begin(ToWorker.Declare).value("task"))
  const send = (ticket) => add(new Writer("threads").begin(ToWorker.Task).int(ticket).int(0).byte(0))
  const receive = (...tickets) => {
    tickets.forEach(send)
    loop.onArrival()
  }
  return { clock, frames: loop.frames, receive, runs, send, story }
}

describe("a worker's loop", () => {
  it("wakes its parent when half of its tasks are gone and when all are", () => {
    const { receive, story } = loopOf(0)
    receive(1, 2, 3, 4, 5, 6)
    expect(story).toEqual([1, 2, 3, "wake", 4, 5, 6, "wake"])
  })

  it("gives its event loop a turn after a millisecond, also if the tasks arrive one by one", () => {
    const { receive, story } = loopOf(0.4)
    for (const ticket of [1, 2, 3, 4]) receive(ticket)
    expect(story.filter((step) => step !== "wake")).toEqual([1, 2, 3, "yield"])
  })

  it("starts a task at once after a rest", () => {
    const { clock, receive, story } = loopOf(5)
    receive(1)
    clock.now += 2
    receive(2)
    expect(story).toEqual([1, "wake", 2, "wake"])
  })

  it("watches for a quick caller's next task, but only once it has none", () => {
    const next = [9]
    const { clock, receive, send, story } = loopOf(0, () => {
      story.push("spin")
      clock.now += 0.1
      return next.splice(0).map(send).length > 0
    })
    for (const ticket of [1, 2, 3]) receive(ticket)
    receive(5, 6, 7, 8)
    expect(story.filter((step) => step !== "wake")).toEqual([1, 2, 3, 5, 6, 7, 8, "spin", 9, "spin"])
  })

  it("gives a task that asks only after it was interrupted a signal that has aborted", () => {
    const { receive, runs } = loopOf(0)
    receive(1, 2)
    runs[0].interrupt()
    expect(runs.map(({ signal }) => signal.aborted)).toEqual([true, false])
  })

  it("does not wake its parent for a log line", () => {
    const { frames, story } = loopOf(0)
    frames.report(ToParent.Log, 0, () => "a line")
    expect(story).toEqual([])
  })

  it("has no current task between two", () => {
    loopOf(0).receive(1)
    expect(currentTask()).toBeUndefined()
  })
})
