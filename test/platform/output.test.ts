import { describe, expect } from "@effect/vitest"
import { Deferred, Effect, Option, Stream } from "effect"
import { onTestFinished, vi } from "vitest"
import { outcome, remote, scenario, threads } from "../support/scenario.ts"
import { program } from "./support.ts"
import tasks, { doing } from "./tasks.ts"

const numbers = (count) => Array.from({ length: count }, (_, i) => String(i))
const linesOf = (text) =>
  text
    .split("\n")
    .slice(0, -1)
    .map((line) => line.trimEnd())

/** Collects what this process prints, instead of printing it. */
const spyOnStdout = () => {
  const spy = vi.spyOn(process.stdout, "write").mockReturnValue(true)
  onTestFinished(() => spy.mockRestore())
  return () => Buffer.concat(spy.mock.calls.map(([bytes]) => Buffer.from(bytes))).toString()
}

scenario(
  "output that nobody reads until the pool has closed is whole, though its worker was killed",
  remote,
  function* ({ gates, kind }) {
    const gate = gates.at("lines")
    const { child, done } = program([
      kind,
      { cancelOn: gate, cancelGrace: 10 },
      "print",
      { lines: 3000, width: 200, gate, then: "spin" }
    ])
    child.stdout.pause()
    child.stderr.on("data", (text) => text.includes("closed") && child.stdout.resume())
    const { stderr, stdout } = yield* Effect.promise(() => done)
    expect(stderr).toContain("closed: Cancelled")
    expect(linesOf(stdout)).toEqual(numbers(3000))
  }
)

describe("a reader of a worker's output", () => {
  scenario("gets each worker's own streams, up to its last line before a crash", remote, function* ({ poolFor }) {
    const read = {}
    const reader = (name) => (output, worker) =>
      Effect.map(Stream.mkString(Stream.decodeText(output)), (text) => (read[`${worker.name} ${name}`] = text))
    const executor = yield* poolFor(tasks, { stdout: reader("out"), stderr: reader("err") })
    expect(yield* outcome(executor.run(doing("print", { lines: 3, then: "exit" })))).toBe("WorkerDied")
    yield* Effect.andThen(executor.run(doing("complain", "é")), executor.close)
    expect(read).toEqual({
      "executor-1 out": "0\n1\n2\n",
      "executor-1 err": "",
      "executor-2 out": "",
      "executor-2 err": "é\n"
    })
  })

  scenario(
    "that is behind when its worker dies still gets what was in the pipe",
    ["processes"],
    function* ({ poolFor }) {
      const died = yield* Deferred.make()
      let text
      const stdout = (output) =>
        Effect.map(
          Effect.andThen(Deferred.await(died), Stream.mkString(Stream.decodeText(output))),
          (all) => (text ||= all)
        )
      const executor = yield* poolFor(tasks, { stdout })
      yield* outcome(executor.run(doing("print", { lines: 11, width: 20_000, then: "exit" })))
      yield* Effect.andThen(Deferred.succeed(died, undefined), executor.close)
      expect(linesOf(text)).toEqual(numbers(11))
    }
  )

  scenario("holds the worker up while it is behind", remote, function* ({ poolFor }) {
    const [first, go] = [yield* Deferred.make(), yield* Deferred.make()]
    let text = ""
    const stdout = (output, worker) =>
      worker.id === 1
        ? Stream.runForEach(Stream.decodeText(output), (piece) =>
            Effect.andThen(Deferred.succeed(first, (text += piece)), Deferred.await(go))
          )
        : Stream.runDrain(output)
    const executor = yield* poolFor(tasks, { stdout }, { coreSize: 2 })
    const print = doing("print", { lines: 40, width: 100_000 })
    const printing = yield* executor.submit(print)
    // Meanwhile a second worker, whose reader keeps up, boots and prints as much twice over.
    yield* Effect.andThen(Deferred.await(first), Effect.replicateEffect(executor.run(print), 2))
    expect(yield* printing.poll).toEqual(Option.none())
    yield* Effect.all([Deferred.succeed(go, undefined), printing.join, executor.close])
    expect(linesOf(text)).toEqual(numbers(40))
  })

  scenario(
    "that fails leaves the output to the program's own, with a warning",
    remote,
    function* ({ poolFor, warnings }) {
      const printed = spyOnStdout()
      const executor = yield* poolFor(tasks, { stdout: () => Effect.fail("no disk") })
      yield* Effect.andThen(executor.run(doing("print", { lines: 20, width: 100_000 })), executor.close)
      expect(linesOf(printed())).toEqual(numbers(20))
      expect(warnings()).toEqual([expect.stringContaining("stdout reader that failed with 'no disk'")])
    }
  )

  scenario("that is stuck does not hold up shutdownNow, and loses nothing", threads, function* ({ poolFor, warnings }) {
    const printed = spyOnStdout()
    const executor = yield* poolFor(tasks, { stdout: () => Effect.never, cancelGrace: 50 })
    yield* Effect.all([executor.run(doing("print", { lines: 3 })), executor.shutdownNow, executor.awaitTermination])
    expect(printed()).toBe("0\n1\n2\n")
    expect(warnings()).toEqual([expect.stringContaining("stdout reader that was interrupted")])
  })
})
