import { randomFrom } from "./support.ts"

const texts = ["", "a", "0", "__proto__", "length", "é", "€", "😀", "\ud800", "\0", "\ufeff", "seventeen letters"]
const numbers = [0, -0, 1, -1, 2 ** 31 - 1, 2 ** 31, -(2 ** 31), 0.1, NaN, Infinity, Number.MIN_VALUE]
const views = [Uint8Array, Int16Array, Float32Array, Float64Array, BigInt64Array, DataView]

/**
 * A value with sharing and cycles. At `"version1"` every destination must carry it, at `"local"` threads and
 * processes must, and at `"any"` it may hold something that none can.
 */
export const valueFrom = (seed: number, reach: "version1" | "local" | "any") => {
  const { below, pick, some } = randomFrom(seed)
  const objects = []
  const text = () => some(2, () => pick(texts).repeat(pick([1, 1, 1, 4, 49, 1100]))).join("")
  const bytes = (size = 8 * below(5)) => Uint8Array.from({ length: size }, () => below(256)).buffer
  const common = bytes(64)
  const kept = (object) => (objects.push(object), object)
  const withFields = (object, depth, key = () => pick([text(), pick(texts), Symbol.for(text())])) => {
    some(3, () =>
      Object.defineProperty(object, key(), { value: any(depth), enumerable: true, writable: true, configurable: true })
    )
    return object
  }
  const error = () => Object.assign(new (pick([Error, TypeError, URIError]))(text()), { stack: text() })
  const leaves = [
    text,
    () => pick(numbers),
    () => pick([null, undefined, true, false, 0n, -(2n ** 70n), Symbol.for(text())]),
    () => pick(objects),
    () => kept(pick([new Date(below(1e12)), /a[/]/dgy, bytes(), Buffer.from(text()), new (pick(views))(bytes())]))
  ]
  const branches = [
    (depth) => withFields(kept(pick([{}, {}, Object.create(null)])), depth),
    (depth) => some(4, () => Object.assign(kept({}), { id: any(depth), [pick(["a", "b"])]: 1, last: any(depth) })),
    (depth) => some(4, () => below(6)).reduce((array, at) => ((array[at] = any(depth)), array), kept([])),
    (depth) => some(3, () => 0).reduce((map) => map.set(any(depth), any(depth)), kept(new Map())),
    (depth) => some(3, () => 0).reduce((set) => set.add(any(depth)), kept(new Set())),
    (depth) => withFields(kept(error()), depth, () => pick(["code", "cause", Symbol.for("detail")]))
  ]
  if (reach !== "version1") {
    leaves.push(
      () => kept(Object(pick([text(), -0, false, 1n]))),
      () => new (pick(views))(common, 8 * below(4), below(5)),
      () => pick([common, new ArrayBuffer(below(9), { maxByteLength: 16 }), Object.assign(/a/g, { lastIndex: 2 })])
    )
    branches.push((depth) =>
      withFields(kept(pick([[1], new Date(0), new Map([[1, 2]]), new Set(), Object(1), Array(5000)])), depth, () =>
        pick(["note", "-1", "1.5", Symbol.for("note")])
      )
    )
  }
  if (reach === "any") {
    leaves.push(() =>
      pick([() => {}, Symbol("own"), new WeakSet(), new (class extends Map {})(), Object.create({ a: 1 })])
    )
  }
  const any = (depth) => (depth > 0 && below(3) > 0 ? pick(branches)(depth - 1) : pick(leaves)())
  return any(4)
}
