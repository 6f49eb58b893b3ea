import { Effect, Exit, Scope } from "effect"
import { deepStrictEqual } from "node:assert"
import { Piscina } from "piscina"
import { afterAll, describe, expect, it } from "vitest"
import { Executor, TaskSet, Workers } from "../../../src/index.ts"
import { calls } from "./libraries.mjs"

const file = new URL("./libraries.mjs", import.meta.url)
const work = TaskSet.fromModule(file)
const piscina = new Piscina({ filename: file.href, maxThreads: 1 })
const scope = Scope.makeUnsafe()
afterAll(() => Promise.all([piscina.destroy(), Effect.runPromise(Scope.close(scope, Exit.void))]))

const settled = (promise) =>
  promise.then(
    (value) => ({ value }),
    (error) => ({ error })
  )

/** Ours must be all that piscina gives. It may have more of an error, keys that are symbols, and a null prototype. */
const expectAllOf = (theirs, ours, path: string, seen = new Map()) => {
  if (typeof theirs !== "object" || theirs === null) return deepStrictEqual(ours, theirs, path)
  if (seen.has(theirs)) return expect(ours === seen.get(theirs), `${path} is shared`).toBe(true)
  seen.set(theirs, ours)
  const isDictionary = theirs.constructor === Object && Object.getPrototypeOf(ours) === null
  expect(isDictionary || ours instanceof theirs.constructor, `${path} is a ${theirs.constructor.name}`).toBe(true)
  if (theirs instanceof Error) {
    // The structured clone loses a message that is a getter, as Babel's and zod's are.
    expect(ours.message, path).toEqual(theirs.message || expect.stringMatching(/./))
    expect(ours.stack.split("\n", 2), path).toEqual(theirs.stack.split("\n", 2))
    return expectAllOf(theirs.cause, theirs.cause && ours.cause, `${path}.cause`, seen)
  }
  if (!Array.isArray(theirs) && theirs.constructor !== Object) return deepStrictEqual(ours, theirs, path)
  expect(Object.keys(ours), path).toEqual(Object.keys(theirs))
  for (const key of Object.keys(theirs)) expectAllOf(theirs[key], ours[key], `${path}.${key}`, seen)
}

/** What the structured clone drops of an error. */
const fields = {
  "acorn throws": { pos: 6, loc: { line: 1, column: 6 } },
  "Babel throws": { reasonCode: "UnexpectedToken", loc: { line: 1 } },
  "postcss throws": { name: "CssSyntaxError", reason: "Unclosed block", line: 1 },
  "zod throws": { name: "ZodError", issues: [{ path: ["name"] }, { path: ["age"] }] },
  "yaml throws": { name: "YAMLParseError", code: "BAD_INDENT" },
  "Ajv throws": { missingRef: "#/absent" },
  "csv-parse throws": { code: "CSV_RECORD_INCONSISTENT_FIELDS_LENGTH", record: ["1"] },
  "GraphQL throws": { name: "GraphQLError", locations: [{ line: 1, column: 2 }] },
  "fs throws": { code: "ENOENT", syscall: "open" },
  "assert throws": { code: "ERR_ASSERTION", actual: 1, expected: 2 },
  "an aborted signal throws": { name: "AbortError" }
}

describe.each(["threads", "processes"])("on %s, as under piscina", (kind) => {
  let pool
  const run = async (call) => {
    pool ??= Effect.runPromise(Scope.provide(Executor.make({ coreSize: 1, workers: Workers[kind](work) }), scope))
    return settled(Effect.runPromise((await pool).run(call)))
  }

  it.each(Object.keys(calls))("%s", async (name) => {
    const [theirs, ours] = [await settled(piscina.run(name)), await run(work.tasks.default(name))]
    if (name.includes("holds a function"))
      return expect([theirs.error, ours.error.message]).toEqual([
        expect.any(Error),
        expect.stringContaining("at constructor, a function")
      ])
    if (name.endsWith("throws")) {
      expect([ours.error._tag, ours.error.message]).toEqual(["UnknownError", ours.error.cause.message])
      expectAllOf(theirs.error, ours.error.cause, "error")
      return expect(ours.error.cause).toMatchObject(fields[name] ?? {})
    }
    expect([theirs.error, ours.error]).toEqual([undefined, undefined])
    expectAllOf(theirs.value, ours.value, "result")
    const argument = await calls[name]()
    expectAllOf(await piscina.run(argument, { name: "echo" }), (await run(work.tasks.echo(argument))).value, "argument")
  })
})
