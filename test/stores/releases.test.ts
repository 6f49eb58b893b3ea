import { beforeAll, expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { execFileSync, fork } from "node:child_process"
import { once } from "node:events"
import { cpSync, mkdirSync, rmSync } from "node:fs"
import { join } from "node:path"
import { shareStores, untilAsync } from "../cluster/support/world.ts"
import { forkNow, until } from "../support/scenario.ts"
import { root } from "../support/programs.ts"

const [first, second] = ["77ce6a4", "a33c6ae"]
const folderOf = (release) => join(root, "build/releases", release)

beforeAll(() => {
  const top = String(execFileSync("git", ["rev-parse", "--show-toplevel"], { cwd: root })).trim()
  for (const release of [first, second, "current"]) {
    const cwd = folderOf(release)
    rmSync(cwd, { recursive: true, force: true })
    mkdirSync(cwd, { recursive: true })
    if (release === "current")
      for (const name of ["src", "package.json"]) cpSync(join(root, name), join(cwd, name), { recursive: true })
    else
      execFileSync("tar", ["x"], {
        cwd,
        input: execFileSync("git", ["archive", release, "src", "package.json"], { cwd: top, maxBuffer: 1e8 })
      })
    cpSync(join(import.meta.dirname, "release.ts"), join(cwd, "release.ts"))
  }
})

/** Starts a process of some release on the test's queue. `heard` collects what all of them report. */
const starter = ({ shared }, heard) =>
  Effect.fnUntraced(function* (release, role, options = {}) {
    const settings = { ...shared, release, role, ...(role === "node" && { lockDuration: 4000 }), ...options }
    const child = fork(join(folderOf(release), "release.ts"), [JSON.stringify(settings)], { execArgv: [] })
    const exited = once(child, "exit")
    const kill = Effect.promise(() => (child.kill("SIGKILL"), exited))
    yield* Effect.addFinalizer(() => kill)
    yield* Effect.promise(() => once(child, "message"))
    child.on("message", (message) => heard.push({ ...message, release }))
    const ask = Effect.fnUntraced(function* (way, id, more = {}) {
      const request = crypto.randomUUID()
      const answer = () => heard.find((message) => message.request === request)
      child.send({ request, way, id, ...more })
      yield* until(() => answer() !== undefined)
      return answer().value
    })
    return { ask, kill }
  })

shareStores().inTurn((test) => {
  for (const old of [first, second]) {
    for (const [submitting, running] of [
      [old, "current"],
      ["current", old]
    ]) {
      test(`runs the jobs of a submitter of ${submitting} on a node of ${running}`, function* (world) {
        const heard = []
        const start = starter(world, heard)
        const [{ ask }] = [yield* start(submitting, "submitter"), yield* start(running, "node")]
        expect(yield* ask("run", "small", { size: 3 })).toEqual({ release: running, text: "xxx", attempt: 1 })
        expect((yield* ask("run", "large", { size: 100_000 })).text).toHaveLength(100_000)
        expect(yield* ask("run", "bad", { fails: true })).toEqual({ error: "refused bad" })
        yield* forkNow(ask("run", "long", { millis: 600_000 }))
        yield* Effect.andThen(
          until(() => heard.some(({ started }) => started === "long")),
          ask("cancel", "long")
        )
        yield* until(() => heard.some(({ interrupted }) => interrupted === "long"))
        if (submitting === first) return

        yield* Effect.andThen(
          ask("handOff", "gone"),
          until(() => heard.some(({ started }) => started === "gone"))
        )
        if (submitting === second) return
        yield* Effect.all([ask("handOffWithId", "a", { size: 100_000 }), ask("handOffWithId", "b", { fails: true })])
        expect([(yield* ask("result", "a")).text.length, yield* ask("result", "b")]).toEqual([
          100_000,
          { error: "refused b" }
        ])
      })
    }

    test(`deploys over ${old}: jobs that wait keep their order, and one whose node is killed moves`, function* (world) {
      const heard = []
      const [start, queue] = [starter(world, heard), yield* world.bareQueue]
      const [before, after] = [yield* start(old, "submitter"), yield* start("current", "submitter")]
      const jobs = [
        [before, "old 1", 0],
        [after, "new 1", 0],
        [after, "new 2", 0],
        [before, "old 2", 0],
        [before, "old urgent", 5],
        [after, "new urgent", 9]
      ]
      const calls = []
      for (const [index, [{ ask }, id, priority]] of jobs.entries()) {
        calls.push(yield* forkNow(ask("run", id, { priority, millis: priority > 0 ? 1500 : 0 })))
        yield* world.untilWaiting(queue, index + 1)
        yield* untilAsync(async () => (await queue.getWaitingCount()) === 0)
      }
      const starts = () => heard.flatMap(({ started }) => started ?? [])
      const leaving = yield* start(old, "node")
      yield* Effect.andThen(
        until(() => starts().length === 2),
        leaving.kill
      )
      yield* start("current", "node")
      const results = yield* Effect.forEach(calls, Fiber.join)
      expect(results.map(({ attempt, release }) => `${release} ${attempt}`)).toEqual([
        ...Array(4).fill("current 1"),
        ...Array(2).fill("current 2")
      ])
      expect(starts().slice(0, 2)).toEqual(["new urgent", "old urgent"])
      expect(starts().filter((id) => !id.includes("urgent"))).toEqual(["old 1", "new 1", "new 2", "old 2"])
    })
  }

  test("shares one queue among the nodes and submitters of all releases", function* (world) {
    const heard = []
    const start = starter(world, heard)
    const releases = ["current", second, first]
    for (const release of releases) yield* start(release, "node")
    const submitters = yield* Effect.forEach(releases, (release) => start(release, "submitter"))
    const results = yield* Effect.forEach(
      Array(180).keys(),
      (n) => submitters[n % 3].ask("run", `${n}`, { millis: 30, size: n }),
      {
        concurrency: 60
      }
    )
    expect(results.map(({ text }) => text.length)).toEqual([...Array(180).keys()])
    expect(new Set(results.map(({ release }) => release))).toEqual(new Set(releases))
    expect(heard.filter(({ started }) => started)).toHaveLength(180)
  })

  for (const [knowing, lacking] of [
    ["current", second],
    [second, "current"]
  ]) {
    test(`leaves a task that only a node of ${knowing} knows to it, beside one of ${lacking}`, function* (world) {
      const start = starter(world, [])
      yield* Effect.all([
        start(knowing, "node", { hasNewTask: true }),
        world.untilAnnounced("novel"),
        start(lacking, "node")
      ])
      const { ask } = yield* start("current", "submitter", { hasNewTask: true })
      const results = yield* Effect.forEach(
        Array(8).keys(),
        (n) => ask("run", `${n}`, { name: "novel", millis: 300 }),
        { concurrency: 8 }
      )
      expect(results.map(({ release }) => release)).toEqual(Array(8).fill(knowing))
    })
  }
})
