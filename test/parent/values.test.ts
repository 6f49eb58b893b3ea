import { describe, expect } from "@effect/vitest"
import { Arbitrary, DateTime, Duration, Effect, Exit, Option, Redacted, Schema } from "effect"
import * as SharedMemory from "effect/workers/SharedMemory"
import { deepStrictEqual } from "node:assert"
import { createSecretKey } from "node:crypto"
import { runInNewContext } from "node:vm"
import { WorkQueue } from "../../src/index.ts"
import { nested } from "../codec/support.ts"
import schemaTasks, { echoes, Opaque, schemas } from "../fixtures/schemas.ts"
import tasks, { bump, double, echo, increment, keptLength, whoAmI } from "../fixtures/tasks.ts"
import { warm } from "../support/lineUp.ts"
import { doing, outcome, patient, remote, scenario, summary, threads } from "../support/scenario.ts"

const echoPool = ({ pool, workers }) => pool({ isBroken: true, workers: workers({}, schemaTasks) })
const codecError = (direction, text) => ({
  reason: { _tag: "Codec", direction },
  message: expect.stringContaining(text)
})

const cycle = { items: [] }
cycle.items.push(cycle, new Map([[cycle, cycle]]))
const views = [
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float16Array,
  Float32Array,
  Float64Array
]

describe("a value", () => {
  scenario.live(
    "generated from any of many Schemas arrives equal, or fails with Codec",
    remote,
    function* ({ poolFor }) {
      const executor = yield* poolFor(schemaTasks, patient)
      for (const [name, schema] of Object.entries(schemas)) {
        const values = yield* Arbitrary.sampleEffect(Arbitrary.schema(schema), { count: 100, seed: name })
        const exits = yield* executor.invokeAll(values.map(echoes[name]))
        const isEquivalent = Schema.toEquivalence(schema)
        for (const [i, exit] of exits.entries()) {
          // Effect writes a zone's offset in whole minutes.
          const mayFail = name === "zoned" && DateTime.zonedOffset(values[i]) % 60_000 !== 0
          expect(
            Exit.isSuccess(exit) ? isEquivalent(exit.value, values[i]) : mayFail && summary(exit) === "Codec",
            `${name}, value ${i}`
          ).toBe(true)
        }
      }
    }
  )

  scenario.live("that a clone or JSON would change arrives as it left", remote, function* ({ poolFor }) {
    const executor = yield* poolFor(schemaTasks, patient)
    const values = [
      -0,
      NaN,
      -Infinity,
      2 ** 31,
      -(2n ** 200n),
      undefined,
      null,
      Symbol.for("shared"),
      "",
      "\ud800 lone",
      "nul\0",
      "\ufeffbom",
      "é".repeat(99),
      "😀".repeat(99_999),
      new Date(5),
      /a/giu,
      new Set([1n, {}]),
      Object.assign([1], { 3: undefined }),
      Object.create(null),
      { [Symbol.for("key")]: 1 },
      JSON.parse(`{"__proto__":{"a":1}}`),
      cycle,
      new AggregateError([new RangeError("a")], "all", { cause: 1 }),
      Buffer.from("slab"),
      Buffer.alloc(100_000, 7),
      new ArrayBuffer(3),
      new Uint8Array(0),
      new DataView(new ArrayBuffer(9), 1, 4),
      BigInt64Array.of(-1n),
      BigUint64Array.of(1n),
      new Float64Array(50_000).fill(0.1).subarray(1),
      ...views.map((View) => View.of(1, 2, 300).subarray(1))
    ]
    for (const value of values) deepStrictEqual(yield* executor.run(echoes.unknown(value)), value)
    deepStrictEqual(yield* executor.run(echoes.floats(Float64Array.of(0.5))), Float64Array.of(0.5))
    expect(Redacted.value(yield* executor.run(echoes.secret(Redacted.make("hush"))))).toBe("hush")
  })

  scenario.live(
    "of the runtime's, or from another realm, arrives wherever it can be carried",
    remote,
    function* ({ kind, poolFor }) {
      const executor = yield* poolFor(schemaTasks, patient)
      const echoed = (value) => executor.run(echoes.unknown(value))
      const bytes = new Uint8Array(50_000)
      const [whole, part, key, foreign] = yield* echoed([
        bytes,
        bytes.subarray(9),
        createSecretKey("k"),
        runInNewContext("({ a: [1] })")
      ])
      deepStrictEqual([whole.buffer === part.buffer, String(key.export()), foreign], [true, "k", { a: [1] }])
      const file = echoed(new File(["text"], "a.txt"))
      if (kind === "processes")
        expect(yield* Effect.flip(file)).toMatchObject(codecError("payload", "needs Workers.threads"))
      else
        expect(
          yield* Effect.flatMap(file, (back) => Effect.promise(async () => [back.name, await back.text()]))
        ).toEqual(["a.txt", "text"])
    }
  )

  // On a new worker, whose code is not yet optimised and so takes the most stack.
  scenario("nested as deeply as is allowed fits the stacks of both sides", remote, function* (world) {
    const executor = yield* echoPool(world)
    let [levels, list] = [0, yield* executor.run(echoes.unknown(nested(20_000)))]
    for (; list !== null; list = list.inner) levels++
    expect(levels).toBe(20_000)
    const tree = nested(1000, (child) => ({ age: Duration.zero, children: child === null ? [] : [child] }))
    expect((yield* executor.run(echoes.tree(tree))).children).toHaveLength(1)
  })

  scenario("that cannot cross fails its own task, and names the direction", remote, function* (world) {
    const [executor, other] = [yield* echoPool(world), yield* world.pool()]
    const payloads = [
      [echoes.unknown({ f() {} }), "a function"],
      [echoes.unknown(Symbol("own")), "a symbol"],
      [echoes.unknown(Option.some(1)), "without a Schema"],
      [echoes.unknown(new WeakMap()), "an instance of WeakMap"],
      [
        echoes.unknown({
          get a() {
            throw new Error("bad getter")
          }
        }),
        "bad getter"
      ],
      [echoes.unknown(nested(20_001)), "nested more than 20000 levels"],
      [echoes.opaque(new Opaque()), "an instance of Opaque"],
      [echoes.positive(-1), "greater than 0"]
    ]
    // Among good tasks, so that they are met as offers too.
    const exits = yield* executor.invokeAll(payloads.flatMap(([work]) => [echoes.number(1), echoes.number(1), work]))
    for (const [i, [, text]] of payloads.entries()) {
      expect(exits[3 * i + 1]).toEqual(Exit.succeed(1))
      expect(yield* Effect.flip(exits[3 * i + 2])).toMatchObject(codecError("payload", text))
    }
    expect(yield* Effect.flip(other.run(whoAmI("unasked")))).toMatchObject(codecError("payload", "no payload Schema"))
    expect(yield* Effect.flip(other.run(doing("returnFunction")))).toMatchObject(codecError("result", "a function"))
    expect(yield* Effect.flip(other.run(doing("returnInstance")))).toMatchObject(
      codecError("result", "an instance of URL")
    )
    expect((yield* other.run(whoAmI())).name).toBe("executor-1")
  })

  scenario("above maxMessageSize fails alone, either way", remote, function* ({ pool }) {
    const executor = yield* pool({}, { maxMessageSize: "1 MiB" })
    for (const value of [
      new Uint8Array(2 ** 20 + 1),
      "x".repeat(2 ** 20 + 1),
      Array.from({ length: 9 }, () => new Uint8Array(2 ** 17))
    ]) {
      expect(yield* Effect.flip(executor.run(echo(value)))).toMatchObject(
        codecError("payload", "maxMessageSize, 1048576 bytes")
      )
    }
    expect(yield* Effect.flip(executor.run(doing("returnBytes", 2 ** 21)))).toMatchObject(
      codecError("result", "maxMessageSize")
    )
    expect(yield* executor.run(echo(new Uint8Array(2 ** 20 - 100)))).toHaveLength(2 ** 20 - 100)
  })

  scenario.live("of any size keeps its place among the others", remote, function* ({ poolFor }) {
    const executor = yield* poolFor(tasks, patient)
    const sizes = Array.from({ length: 600 }, (_, i) => (i * 7919) ** 2 % (i % 10 === 0 ? 400_000 : 9000))
    const exits = yield* executor.invokeAll(
      sizes.map((size, i) => echo(i % 3 === 0 ? new Uint8Array(size) : "x".repeat(size)))
    )
    expect(exits.map(({ value }) => value.length)).toEqual(sizes)
  })
})

describe("a transferable buffer", () => {
  scenario(
    "moves both ways between threads, beyond any size limit, and is copied between processes",
    remote,
    function* ({ kind, pool }) {
      const executor = yield* pool({}, { maxMessageSize: kind === "threads" ? 1000 : undefined })
      const bytes = new Uint8Array(100_000)
      const back = yield* executor.run(increment(bytes))
      const left = kind === "threads" ? 0 : 100_000
      expect([back.length, back[0], bytes.length, yield* executor.run(keptLength())]).toEqual([100_000, 1, left, left])
    }
  )

  scenario.live("is copied if it lies in Node's shared slab", remote, function* ({ poolFor }) {
    const [small, neighbour] = [Buffer.from("abc"), Buffer.from("xyz")]
    expect(String(yield* (yield* poolFor(tasks, patient)).run(increment(small)))).toBe("bbc")
    expect([String(small), String(neighbour)]).toEqual(["abc", "xyz"])
  })

  scenario(
    "stays with a task that never starts, and cannot be sent twice",
    threads,
    function* ({ gates, pool, submitAll }) {
      const executor = yield* pool({ queue: WorkQueue.dropping(1) })
      yield* Effect.replicateEffect(executor.run(double(1)), 100)
      yield* submitAll(executor, ["busy"])
      const bytes = new Uint8Array(8)
      const queued = yield* executor.submit(increment(bytes))
      expect(yield* outcome(executor.run(increment(bytes)))).toBe("Saturated")
      yield* gates.started("busy").pipe(Effect.andThen(queued.cancel), Effect.andThen(gates.openAll))
      expect((yield* executor.run(queued.work))[0]).toBe(1)
      expect(yield* Effect.flip(executor.run(queued.work))).toMatchObject(
        codecError("payload", "already been transferred")
      )
    }
  )

  scenario.live("is not encoded in vain while it waits behind others like it", threads, function* ({ poolFor }) {
    const executor = yield* poolFor(tasks, patient)
    yield* warm(executor)
    const reads = Array.from({ length: 50 }, () => 0)
    const counted = (i, buffer = new ArrayBuffer(8)) =>
      Object.defineProperty(new Uint8Array(buffer), "buffer", { get: () => (reads[i]++, buffer) })
    yield* executor.invokeAll(reads.map((_, i) => increment(counted(i))))
    // The first found the worker free.
    expect(new Set(reads)).toEqual(new Set([reads[0]]))
  })

  scenario.live("may be any typed array, or a port", threads, function* ({ poolFor }) {
    const executor = yield* poolFor(schemaTasks, patient)
    const floats = Float64Array.of(1, 2, 3)
    deepStrictEqual(
      [yield* executor.run(echoes.movedFloats(floats.subarray(1))), floats.length],
      [Float64Array.of(2, 3), 0]
    )
    const { port1, port2 } = new MessageChannel()
    const back = yield* executor.run(echoes.port(port2))
    port1.postMessage("hello")
    expect(
      yield* Effect.callback((resume) => void back.once("message", (message) => resume(Effect.succeed(message))))
    ).toBe("hello")
    port1.close()
  })
})

describe("shared memory", () => {
  scenario.live("is shared with a thread, and refused by a process", remote, function* ({ kind, poolFor }) {
    const cells = SharedMemory.make(Int32Array, 2)
    const call = (yield* poolFor(tasks, patient)).run(bump(cells))
    if (kind === "threads") expect(yield* Effect.map(call, () => cells[0])).toBe(1)
    else expect(yield* Effect.flip(call)).toMatchObject(codecError("payload", "needs Workers.threads"))
  })
})
