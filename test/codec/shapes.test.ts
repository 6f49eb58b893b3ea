// An object is read in one of three ways: by a loop, by generated code once its shape is common, or without recursion.
import { describe, expect, it } from "vitest"
import { deepStrictEqual } from "node:assert"
import { shallow } from "../../src/internal/codec/format.ts"
import { mostKeys } from "../../src/internal/codec/shapes.ts"
import { cross, nested } from "./support.ts"

const many = (make) => Array.from({ length: 500 }, (_, i) => make(i))

describe.each(["threads", "processes"])("objects of a common shape, on %s", (destination) => {
  it.each([
    ["look like code", ['"]; throw 1; //', "${0}", "\n", "\ud800", ""]],
    ["every object inherits", ["__proto__", "constructor", "toString"]],
    ["are numbers", ["10", "2", "a"]],
    ["are too many for a shape", Array.from({ length: mostKeys + 1 }, (_, i) => `key${i}`)]
  ])("keep keys that %s, in their order", (_, keys) => {
    const rows = many((i) => Object.fromEntries(keys.map((key) => [key, { i }])))
    const arrived = cross(rows, destination)
    deepStrictEqual(arrived, rows)
    expect(Object.keys(arrived.at(-1))).toEqual(Object.keys(rows[0]))
  })

  it("keep cycles and sharing", () => {
    const shared = { name: "shared" }
    const rows = many(() => ({ self: undefined, list: [], shared }))
    for (const row of rows) row.list.push((row.self = row))
    const arrived = cross(rows, destination)
    const isWhole = (row) => row.self === row && row.list[0] === row && row.shared === arrived[0].shared
    expect(arrived.every(isWhole)).toBe(true)
  })

  it("arrive at any depth", () => {
    for (const depth of [shallow - 1, shallow, shallow + 1, 10 * shallow]) {
      const value = nested(depth, (inner) =>
        depth % 2 ? { before: 1, inner, after: [2] } : Object.assign([{ a: 1 }, inner], { 3: 2 })
      )
      deepStrictEqual(cross(value, destination), value)
    }
  })

  it("keep the holes of long arrays, also at their ends", () => {
    const sparse = Object.assign(
      many((i) => ({ i })),
      { length: 510 }
    )
    for (const i of [0, 63, 64, 65, 300]) delete sparse[i]
    for (const value of [sparse, nested(shallow, (inner) => [inner ?? sparse])])
      deepStrictEqual(cross(value, destination), value)
  })

  it("arrive among more shapes than are remembered", () => {
    const value = many((i) => [{ common: i }, { [`${i}`.padEnd(1000, "k")]: i, common: i }])
    for (const _ of [1, 2]) deepStrictEqual(cross(value, destination), value)
  })

  it("arrive when a getter sends another value of the same shape meanwhile", () => {
    const sending = {
      get inner() {
        return cross([{ other: 0 }, { a: 2 }], destination)
      }
    }
    deepStrictEqual(cross([{ a: 1 }, sending, { a: 3 }], destination), [{ a: 1 }, { ...sending }, { a: 3 }])
  })
})
