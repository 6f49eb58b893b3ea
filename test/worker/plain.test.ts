import { describe, expect, it } from "@effect/vitest"
import { Cause, Effect, Stream } from "effect"
import { once } from "node:events"
import { fileURLToPath } from "node:url"
import { move } from "piscina"
import { Executor, RejectionPolicy, TaskSet, WorkQueue } from "../../src/index.ts"
import { abortSignal, isCancelled, transfer } from "../../src/worker.ts"
import { spanRecorder } from "../support/recorders.ts"
import {
  defectOf,
  everywhere,
  failureOf,
  local,
  outcome,
  patient,
  remote,
  scenario,
  threads
} from "../support/scenario.ts"
import { fixture } from "./fixtures/index.ts"

const work = TaskSet.fromModule(fixture("plain/work.ts"))
const { tasks } = work

describe("a plain module", () => {
  scenario.live("is loaded neither here nor with Effect", remote, function* ({ poolFor }) {
    const set = TaskSet.fromModule(fixture("plain/onlyInWorkers.ts"))
    const pool = yield* poolFor(set, { execArgv: ["--import", fixture("plain/forbidEffect.mjs").href] })
    expect(yield* pool.run(set.tasks.add(1, 2))).toBe(3)
    expect(yield* Stream.runCollect(pool.stream(set.tasks.upTo(2)))).toEqual([1, 2])
    expect("hasLoadedPlainWork" in globalThis).toBe(false)
  })

  scenario.live("starts on a thread that has not had to load fetch", threads, function* ({ poolFor }) {
    const loaded = yield* (yield* poolFor(work)).run(tasks.builtInsLoaded())
    expect(["worker_threads", "undici"].map((name) => loaded.some((id) => id.includes(name)))).toEqual([true, false])
  })

  scenario.live(
    "cannot start a pool of itself, whose every worker might do the same",
    threads,
    function* ({ poolFor }) {
      const set = TaskSet.fromModule(fixture("plain/nests.ts"))
      expect(yield* (yield* poolFor(set)).run(set.tasks.refusal())).toContain("also starts this pool")
    }
  )

  scenario.live("finds a require.main that stands beside it", remote, function* ({ poolFor }) {
    const set = TaskSet.fromModule(fixture("plain/mainCheck.cjs"))
    expect(yield* (yield* poolFor(set)).run(set.tasks.main())).toBe(fileURLToPath(fixture("plain/[worker]")))
  })

  scenario.live("has its functions called with all their arguments", everywhere, function* ({ poolFor }) {
    const pool = yield* poolFor(work, patient)
    const values = [1n, undefined, new Map([["at", new Date(0)]])]
    expect(yield* pool.run(tasks.echo(...values))).toEqual(values)
    expect(yield* pool.run(tasks.default("a"))).toBe("A")
  })

  scenario.live("finds the start-up data while it loads, and later", everywhere, function* ({ poolFor }) {
    const set = TaskSet.fromModule(fixture("plain/dataAtLoad.ts"))
    const pool = yield* poolFor(set, { data: { level: 3n } })
    expect([yield* pool.run(set.tasks.dataAtLoad()), yield* pool.run(set.tasks.data())]).toEqual([
      { level: 3n },
      { level: 3n }
    ])
  })

  scenario.live(
    "has a throw arrive as the cause of an UnknownError with its message",
    everywhere,
    function* ({ poolFor }) {
      const pool = yield* poolFor(work, patient)
      const refusal = { message: "not now", code: "E_REFUSED", stack: expect.stringContaining("plain/work.ts") }
      for (const how of ["throw", "reject", "text"]) {
        const error = yield* Effect.flip(pool.run(tasks.refuse(how)))
        expect(Cause.isUnknownError(error)).toBe(true)
        expect(error).toMatchObject(
          how === "text" ? { message: "no", cause: "no" } : { message: "not now", cause: refusal }
        )
      }
    }
  )

  scenario.live("takes instances as their fields, and throws whole values", remote, function* ({ poolFor }) {
    const pool = yield* poolFor(work, patient)
    const problem = new (class {
      lines = Array.from({ length: 30_000 }, (_, line) => ({ line }))
      toJSON() {}
    })()
    expect(yield* pool.run(tasks.echo(problem))).toStrictEqual([{ ...problem }])
    expect((yield* Effect.flip(pool.run(tasks.raise(problem)))).cause).toStrictEqual({ ...problem })
    const error = Object.assign(new RangeError(), { problem })
    expect(yield* Effect.flip(pool.run(tasks.raise(error)))).toMatchObject({
      message: "RangeError",
      cause: { problem: { ...problem } }
    })
  })

  scenario.live("names a function that it lacks, and a call of the wrong kind", everywhere, function* ({ poolFor }) {
    const pool = yield* poolFor(work, patient)
    const messageOf = (effect) => Effect.map(defectOf(effect), ({ message }) => message)
    for (const name of ["absent", "notAFunction", "constructor"])
      expect(yield* messageOf(pool.run(tasks[name]()))).toMatch(`work.ts exports no function "${name}". It has "add"`)
    expect(yield* messageOf(pool.run(tasks.upTo(1)))).toContain("read it with executor.stream")
    expect(yield* messageOf(Stream.runDrain(pool.stream(tasks.echo())))).toContain("use executor.run")
  })

  scenario.live("fails only the task whose value cannot cross", remote, function* ({ gates, poolFor }) {
    const pool = yield* poolFor(work, patient)
    expect((yield* Effect.flip(pool.run(tasks.echo(() => {})))).reason).toMatchObject({ direction: "payload" })
    expect((yield* Effect.flip(pool.run(tasks.instance()))).reason).toMatchObject({ direction: "result" })
    expect(yield* outcome(Stream.runDrain(pool.stream(tasks.pages(gates.at("pages"), "uncodable"))))).toBe("Codec")
    expect(gates.has("ended", "pages")).toBe(true)
  })

  scenario.live("streams a generator, up to its throw", everywhere, function* ({ gates, poolFor }) {
    const pool = yield* poolFor(work, patient)
    expect(yield* Stream.runCollect(pool.stream(tasks.upTo(100)))).toEqual(Array.from({ length: 100 }, (_, i) => i + 1))
    const pages = Stream.catch(pool.stream(tasks.pages(gates.at("pages"), "throw")), (e) =>
      Stream.make(e.cause.message)
    )
    expect(yield* Stream.runCollect(pages)).toEqual(["a", "b", "no more"])
  })

  scenario.live(
    "holds a generator back for its reader, and closes it when that stops",
    everywhere,
    function* ({ gates, poolFor }) {
      const pages = (yield* poolFor(work, patient)).stream(tasks.pages(gates.at("pages")))
      yield* Stream.runHead(Stream.tap(pages, () => gates.until("page-10", "pages")))
      expect([gates.has("ended", "pages"), gates.has("page-40", "pages")]).toEqual([true, false])
    }
  )

  scenario.live(
    "ends an iterator that waits for its next element, and keeps its worker",
    everywhere,
    function* (world) {
      const { gates } = world
      const pool = yield* world.poolFor(work, patient)
      const worker = yield* pool.run(tasks.whoAmI())
      const news = pool.stream(tasks.subscribe(gates.at("news")))
      yield* Stream.runHead(Stream.tap(news, () => gates.until("waiting", "news")))
      expect([gates.lines, yield* pool.run(tasks.whoAmI())]).toEqual([["waiting news", "ended news"], worker])
    }
  )

  scenario.live("waits for a promise that a generator yields", everywhere, function* ({ poolFor }) {
    expect(yield* Stream.runCollect((yield* poolFor(work)).stream(tasks.promised()))).toEqual([1, 2])
  })

  scenario.live(
    "has its signal aborted when the task is cancelled, and keeps its worker",
    everywhere,
    function* ({ gates, poolFor }) {
      const pool = yield* poolFor(work, patient)
      const worker = yield* pool.run(tasks.whoAmI())
      const handle = yield* pool.submit(tasks.wait(gates.at("a")))
      yield* Effect.andThen(gates.started("a"), handle.cancel)
      expect([yield* outcome(handle.join), gates.interrupts]).toEqual(["Cancelled", ["a"]])
      expect(yield* pool.run(tasks.whoAmI())).toBe(worker)
    }
  )

  scenario.live(
    "keeps its place until a function that ignores the signal has ended",
    everywhere,
    function* ({ gates, poolFor }) {
      const pool = yield* poolFor(work, patient)
      const handle = yield* pool.submit(tasks.ignoreAbort(gates.at("first")))
      const next = yield* pool.submit(tasks.ignoreAbort(gates.at("second")))
      yield* gates.started("first")
      yield* Effect.forkChild(handle.cancel, { startImmediately: true })
      yield* gates.until("ignored", "first")
      expect([gates.starts, yield* pool.queued]).toEqual([["first"], [next]])
      yield* Effect.andThen(gates.openAll, next.join)
    }
  )

  scenario.live("has marked buffers moved, each way", everywhere, function* ({ kind, poolFor }) {
    const [pool, bytes] = [yield* poolFor(work, patient), new Uint8Array(8)]
    expect((yield* pool.run(tasks.increment(transfer(bytes)))).bytes[0]).toBe(1)
    const left = kind === "threads" ? 0 : 8
    expect([bytes.length, yield* pool.run(tasks.keptLength())]).toEqual([left, left])
  })

  scenario.live("gives each call a span under its submitter's", everywhere, function* ({ poolFor }) {
    const { named, traced } = spanRecorder()
    yield* (yield* poolFor(work, patient))
      .run(tasks.refuse("throw"))
      .pipe(Effect.ignore, Effect.withSpan("request"), traced)
    expect(named("refuse")).toMatchObject({
      parent: { value: named("request") },
      status: { exit: { _tag: "Failure" } }
    })
  })

  scenario.live("runs in the caller, and on fibers that were not given it", threads, function* ({ gates, poolFor }) {
    const options = { queue: WorkQueue.handoff(), onRejected: RejectionPolicy.callerRuns }
    const pool = yield* poolFor(work, { data: "given" }, options)
    yield* pool.execute(tasks.wait(gates.at("busy")))
    expect([yield* pool.run(tasks.whoAmI()), yield* pool.run(tasks.data())]).toEqual([
      yield* (yield* Executor.make()).run(tasks.whoAmI()),
      "given"
    ])
  })

  scenario.live("refuses a call to another module's function of the same name", threads, function* ({ poolFor }) {
    const other = TaskSet.fromModule(fixture("plain/members.cjs"))
    const pool = yield* poolFor(work, patient)
    expect((yield* defectOf(pool.run(other.tasks.add(1, 2)))).message).toContain("not the task of that name")
    expect(yield* pool.run(TaskSet.fromModule(work.url).tasks.add(1, 2))).toBe(3)
  })

  scenario.live("that cannot load gives its cause", everywhere, function* ({ poolFor }) {
    const errorOf = Effect.fnUntraced(function* (name) {
      const set = TaskSet.fromModule(fixture(`plain/${name}`))
      return yield* failureOf((yield* poolFor(set)).run(set.tasks.default()))
    })
    expect((yield* errorOf("rejects.mjs")).reason).toMatchObject({
      _tag: "WorkerStartFailed",
      cause: { message: "cannot load the model" }
    })
    expect((yield* errorOf("absent.mjs")).message).toMatch(/absent\.mjs.*If a bundler/s)
  })

  scenario.live("may be CommonJS", local, function* ({ poolFor }) {
    const members = TaskSet.fromModule(fileURLToPath(fixture("plain/members.cjs")))
    expect(yield* (yield* poolFor(members)).run(members.tasks.scale(2))).toBe(6)
    const compiled = TaskSet.fromModule(fixture("plain/compiled.cjs"))
    const pool = yield* poolFor(compiled)
    expect([yield* pool.run(compiled.tasks.default(1)), yield* pool.run(compiled.tasks.negate(1))]).toEqual([2, -1])
  })

  it("can be called outside any pool", async () => {
    expect([abortSignal().aborted, isCancelled()]).toEqual([false, false])
    expect(() => transfer(1)).toThrow("transfer takes an object")
    expect(await Promise.resolve(tasks)).toBe(tasks)
  })
})

describe("a piscina worker file", () => {
  scenario.live("runs unchanged, as CommonJS", everywhere, function* ({ kind, poolFor }) {
    const set = TaskSet.fromModule(fixture("plain/piscina.cjs"))
    const pool = yield* poolFor(set, { data: { level: 2 } })
    const isWorkerThread = kind !== "fibers"
    expect(yield* pool.run(set.tasks.default({ a: 4, b: 6 }))).toEqual({
      sum: 10,
      settings: { level: 2 },
      isWorkerThread
    })
    expect(yield* pool.run(set.tasks.fill(2))).toEqual(new Uint8Array([7, 7]))
    expect(yield* pool.run(set.tasks.keptLength())).toBe(kind === "threads" ? 0 : 2)
    if (isWorkerThread) expect(yield* pool.run(set.tasks.threadData())).toEqual({ level: 2 })
  })

  scenario.live("runs unchanged, as ESM", remote, function* ({ poolFor }) {
    const set = TaskSet.fromModule(fixture("plain/piscina.mjs"))
    const pool = yield* poolFor(set, { data: "given" })
    expect([yield* pool.run(set.tasks.default()), yield* pool.run(set.tasks.late(2))]).toEqual([["given", "given"], 4])
  })

  scenario.live("takes a MessagePort that is moved", threads, function* ({ poolFor }) {
    const { port1, port2: port } = new MessageChannel()
    yield* (yield* poolFor(work)).run(tasks.greet(transfer({ port }, [port])))
    expect(yield* Effect.promise(() => once(port1, "message"))).toEqual(["hello"])
    port1.close()
  })

  scenario.live("takes an argument from Piscina.move", threads, function* ({ poolFor }) {
    const bytes = new Uint8Array(8)
    expect((yield* (yield* poolFor(work, patient)).run(tasks.increment(move(bytes)))).bytes).toHaveLength(8)
    expect(bytes).toHaveLength(0)
  })
})
