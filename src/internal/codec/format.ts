/**
 * The byte format of values that cross to a worker: a tag, then little-endian content.
 *
 * It is our own because one value must arrive the same on threads, processes and a stored queue, or be
 * refused. A structured clone drops the fields of an error and turns a `Buffer` into a copy of
 * its whole slab; `SchemaBinary` replaces lone surrogates and sends unknown values through JSON.
 *
 * BullMQ jobs are stored in version 1 of this format, which is `Tag` and the two lists: never change them.
 */
export const Tag = {
  Undefined: 0,
  Null: 1,
  False: 2,
  True: 3,
  Int: 4,
  Float: 5,
  Ascii: 6,
  Utf8: 7,
  Utf16: 8,
  BigInt: 9,
  Symbol: 10,
  /** An object already written, by its number: this keeps cycles and sharing. */
  Seen: 11,
  Array: 12,
  Hole: 13,
  Object: 14,
  BareObject: 15,
  End: 16,
  Date: 17,
  RegExp: 18,
  Map: 19,
  Set: 20,
  Error: 21,
  /** A kind of `binaryKinds`, and its bytes. */
  Bytes: 22,
  /** A kind of `binaryKinds`, and a range of an attached buffer. */
  View: 23,
  /** Something that travels beside the bytes, between threads only. */
  Attached: 24,
  /** An instance of a class that a Schema knows how to take apart. */
  Declared: 25
} as const

/** What only threads and processes send, whose two sides are always of one release. */
export const LocalTag = {
  Latin1: 32,
  /** The text of a `Shape`, which gets the next number, and then an object's values. */
  NewShape: 33,
  /** The number of a `Shape`, and an object's values. */
  Shape: 34,
  /** An object, and then properties that its own form has no place for, as in `Tag.Object`. */
  Extended: 35,
  /** Like `Tag.View`, but of a buffer that follows the value: how far ahead, in place of an attachment. */
  Range: 36,
  /** An object of the runtime's: its place in `recipes`, and its parts. */
  Rebuilt: 37,
  /** A whole value in the form that its Schema was compiled to. */
  Compiled: 38,
  /** In place of `Tag.View`, for one view of each attached buffer that is a copy. */
  Copied: 39
} as const

export type Destination = "threads" | "processes" | "store"

/** How many objects may lie one inside another. Deep values are walked without recursion, so it holds on any stack. */
export const deepest = 20_000

/** To this depth, which any stack has room for, arrays and plain objects are walked by recursion. That is faster. */
export const shallow = 64

export const tooDeep = (): RangeError => new RangeError(`it is nested more than ${deepest} levels deep`)

export const binaryKinds = [
  ...["ArrayBuffer", "Buffer", "DataView", "Uint8Array", "Int8Array", "Uint8ClampedArray", "Int16Array", "Uint16Array"],
  ...["Int32Array", "Uint32Array", "Float32Array", "Float64Array", "BigInt64Array", "BigUint64Array", "Float16Array"]
]

export const errorKinds = [
  "Error",
  "EvalError",
  "RangeError",
  "ReferenceError",
  "SyntaxError",
  "TypeError",
  "URIError",
  "AggregateError"
]

/** The classes that one Schema declares, such as `Option` and `Duration`. */
export interface Declarations {
  /** A plain module has no Schemas. Its values cross as under `postMessage`, where an instance becomes its fields. */
  readonly isCloning: boolean
  /** The name of the declaration that accepts this value, and the value taken apart. */
  encode(value: object, destination: Destination): readonly [name: string, parts: unknown] | undefined
  decode(name: string, parts: unknown): unknown
  /** Whether the Schema asks for this very class, although it cannot take it apart. */
  insistsOnClassOf(value: object): boolean
}

export const cloning: Declarations = {
  isCloning: true,
  encode: () => undefined,
  decode(name) {
    throw new TypeError(`a plain module has no Schema to declare ${name}`)
  },
  insistsOnClassOf: () => false
}
