/**
 * A shape is the list of a plain object's keys. A value sends each of its shapes once, as one text, so the rows of a
 * table or the nodes of a tree cost only their values. No frame depends on an earlier one: each thread merely
 * remembers the shapes that it has met, which spares it the work of making and parsing that text.
 */
import { generate, isInherited } from "./generate.ts"
import { assign } from "./kinds.ts"

/** An object with more keys is taken for a dictionary, whose shape is unlikely to come again. */
export const mostKeys = 128
/** Small dictionaries have shapes of their own too. They must not make the search long, or fill the memory. */
const mostAlike = 8
const mostRemembered = 2 ** 17
/** Generating code costs about as much as reading this many objects without it. */
const readsBeforeGenerating = 200

interface Source {
  /** Numbers an object before its values are read, since those may refer to it. */
  remember<A>(value: A): A
  read(): unknown
}

type Read = (source: Source) => object

export class Shape {
  readonly keys: ReadonlyArray<string>
  readonly text: string
  /** The last value that has sent this shape, by its serial number, and the number that the shape has there. */
  sentIn = 0
  number = 0
  private reads = 0
  private unrolled: Read | undefined = undefined

  constructor(keys: ReadonlyArray<string>, text: string) {
    this.keys = keys
    this.text = text
  }

  /** Makes an object of this shape from the values that come next. */
  read(source: Source): object {
    if (this.unrolled !== undefined) return this.unrolled(source)
    if (++this.reads === readsBeforeGenerating && !this.keys.some(isInherited)) this.unrolled = unroll(this.keys)
    const target = source.remember({})
    for (const key of this.keys) assign(target, key, source.read())
    return target
  }
}

/** A constructor gives each object room for exactly its keys. */
const unroll = (keys: ReadonlyArray<string>): Read | undefined => {
  const names = keys.map((_, i) => `key${i}`)
  const source = `const [${names}] = keys
    function Shaped(source) {
      source.remember(this)
      ${names.map((key) => `this[${key}] = source.read()`).join("\n")}
    }
    Shaped.prototype = Object.prototype
    return (source) => new Shaped(source)`
  return generate(source, { keys })
}

const byLastKey = new Map<string, Array<Shape>>()
const byText = new Map<string, Shape>()
/** The length of the texts in those two. */
let remembered = 0

const makeShape = (keys: ReadonlyArray<string>, text: string): Shape => {
  remembered += text.length
  if (remembered > mostRemembered) {
    byLastKey.clear()
    byText.clear()
    remembered = text.length
  }
  return new Shape(keys, text)
}

const areSame = (a: ReadonlyArray<string>, b: ReadonlyArray<string>): boolean => {
  if (a.length !== b.length) return false
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false
  return true
}

export const shapeOfKeys = (keys: ReadonlyArray<string>): Shape => {
  const last = keys[keys.length - 1]
  const alike = byLastKey.get(last) ?? []
  for (const shape of alike) if (areSame(shape.keys, keys)) return shape
  const shape = makeShape(keys, JSON.stringify(keys))
  byLastKey.set(last, [shape, ...alike.slice(0, mostAlike - 1)])
  return shape
}

export const shapeOfText = (text: string): Shape => {
  let shape = byText.get(text)
  if (shape === undefined) byText.set(text, (shape = makeShape(JSON.parse(text), text)))
  return shape
}
