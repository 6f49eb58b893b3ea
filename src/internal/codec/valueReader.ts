import { BufferReader } from "./buffers.ts"
import { type Declarations, deepest, errorKinds, LocalTag, shallow, Tag, tooDeep } from "./format.ts"
import { damaged, type Input } from "./input.ts"
import { assign, blankError, define } from "./kinds.ts"
import type { Key } from "./properties.ts"
import { recipes } from "./recipes.ts"
import { type Shape, shapeOfText } from "./shapes.ts"

const unfinished = Symbol("unfinished")
/** An array is made at its length, up to this. In a damaged frame, each of many nested ones may claim to be huge. */
const mostReserved = 64
const noKeys: ReadonlyArray<string> = []

/** An object that has been made, and is still being filled. */
interface Pending {
  readonly tag: number
  target: unknown
  /** How many items it holds, where that is known, and how many have been read. */
  readonly count: number
  index: number
  readonly keys: ReadonlyArray<string>
  /** The key of a `Map` whose value is next. */
  key: unknown
  readonly depth: number
  readonly below: Pending | undefined
}

/** Reads what a `ValueWriter` wrote. */
export class ValueReader {
  private readonly input: Input
  private readonly isStored: boolean
  private readonly declarations: Declarations | undefined
  private readonly seen: Array<unknown> = []
  private readonly shapes: Array<Shape> = []
  private buffers: BufferReader | undefined = undefined
  private pending: Pending | undefined = undefined
  private depth = 0

  constructor(input: Input, isStored: boolean, declarations: Declarations | undefined) {
    this.input = input
    this.isStored = isStored
    this.declarations = declarations
  }

  read(): unknown {
    const { depth, pending } = this
    const value = this.start()
    while (this.pending !== pending) this.fill(this.pending!)
    this.depth = depth
    return value
  }

  /** Passes over the buffers that follow the value. */
  finish(): void {
    if (this.buffers !== undefined) this.input.position = Math.max(this.input.position, this.buffers.end)
  }

  /** Reads a primitive, or makes an object and leaves its contents pending. */
  private start(): unknown {
    const { input } = this
    const tag = input.byte()
    if (tag > Tag.Declared && this.isStored) throw damaged(`it has an unknown tag, ${tag}`)
    switch (tag) {
      case Tag.Undefined:
        return undefined
      case Tag.Null:
        return null
      case Tag.False:
      case Tag.True:
        return tag === Tag.True
      case Tag.Int:
        return input.int()
      case Tag.Float:
        return input.float()
      case Tag.Ascii:
      case Tag.Utf8:
      case Tag.Utf16:
      case LocalTag.Latin1:
        return input.string(tag)
      case Tag.Array:
        return this.array(input.count())
      case LocalTag.NewShape:
        return this.shaped(this.shapes.push(shapeOfText(input.string())) - 1)
      case LocalTag.Shape:
        return this.shaped(input.int())
      default:
        return this.startOther(tag)
    }
  }

  private startOther(tag: number): unknown {
    const { input } = this
    switch (tag) {
      case Tag.BigInt:
        return BigInt(input.string())
      case Tag.Symbol:
        return Symbol.for(input.string())
      case Tag.Seen: {
        const value = this.seen[input.int()]
        if (value === undefined) throw damaged("it refers to an object that it does not hold")
        if (value === unfinished) throw new TypeError("a cycle cannot pass through a class that a Schema encodes")
        return value
      }
      case Tag.Object:
      case Tag.BareObject:
        return this.open(Tag.Object, tag === Tag.Object ? {} : Object.create(null), Infinity)
      case Tag.Map:
        return this.open(tag, new Map(), 2 * input.count())
      case Tag.Set:
        return this.open(tag, new Set(), input.count())
      case Tag.Error: {
        const kind = input.byte()
        if (kind >= errorKinds.length) throw damaged(`it has an unknown kind of error, ${kind}`)
        return this.open(tag, blankError(kind), Infinity, [errorKinds[kind]])
      }
      case Tag.Date:
        return this.remember(new Date(input.float()))
      case Tag.RegExp:
        return this.remember(new RegExp(input.string(), input.string()))
      case Tag.Bytes:
      case Tag.View:
      case LocalTag.Copied:
      case LocalTag.Range:
        return this.remember((this.buffers ??= new BufferReader(input)).read(tag))
      case Tag.Attached: {
        const value = input.attachments[input.int()]
        if (value === undefined) throw damaged("an attachment is missing")
        return this.remember(value)
      }
      case LocalTag.Extended: {
        const properties = this.follow(Tag.Object, undefined, Infinity, noKeys)
        return (properties.target = this.start())
      }
      case Tag.Declared: {
        const name = input.string()
        return this.assemble((parts) => {
          if (name === "") return parts
          if (this.declarations === undefined) throw damaged(`no Schema declares ${name}`)
          return this.declarations.decode(name, parts)
        })
      }
      case LocalTag.Rebuilt:
        return this.assemble(recipes[input.byte()].join)
      default:
        throw damaged(`it has an unknown tag, ${tag}`)
    }
  }

  /** Reads into an object until it is full, or until one of its items needs filling first. */
  private fill(top: Pending): void {
    const { input } = this
    const { count, keys, tag, target } = top
    let { index } = top
    this.depth = top.depth
    for (; index < count && this.pending === top; index++) {
      if (tag === LocalTag.Shape) assign(target, keys[index], this.start())
      else if (tag === Tag.Array) {
        if (!this.skipsHole(target as Array<unknown>, index)) (target as Array<unknown>)[index] = this.start()
      } else if (tag === Tag.Set) (target as Set<unknown>).add(this.start())
      else if (tag === Tag.Map) {
        if (index % 2 === 0) top.key = this.start()
        else (target as Map<unknown, unknown>).set(top.key, this.start())
      } else if (input.skips(Tag.End)) break
      else if (tag === Tag.Object) assign(target, this.key(), this.start())
      else {
        const [key, enumerable, value] = [this.key(), input.byte() === Tag.True, this.start()]
        if (key !== "name" || value !== keys[0] || enumerable) define(target as object, key, value, enumerable)
      }
    }
    top.index = index
    if (this.pending === top) this.pending = top.below
  }

  private key(): Key {
    const { input } = this
    return input.skips(Tag.Symbol) ? Symbol.for(input.string()) : input.string()
  }

  private array(length: number): Array<unknown> {
    const array = new Array<unknown>(Math.min(length, mostReserved))
    if (this.depth >= shallow) return this.open(Tag.Array, array, length)
    this.remember(array)
    this.depth++
    for (let i = 0; i < length; i++) if (!this.skipsHole(array, i)) array[i] = this.read()
    this.depth--
    return array
  }

  private skipsHole(array: Array<unknown>, index: number): boolean {
    if (!this.input.skips(Tag.Hole)) return false
    array.length = Math.max(array.length, index + 1)
    return true
  }

  private shaped(number: number): object {
    const shape = this.shapes[number]
    if (shape === undefined) throw damaged("an object's keys are missing")
    if (this.depth >= shallow) return this.open(LocalTag.Shape, {}, shape.keys.length, shape.keys)
    this.depth++
    const object = shape.read(this)
    this.depth--
    return object
  }

  remember<A>(value: A): A {
    this.seen.push(value)
    return value
  }

  private open<A>(tag: number, target: A, count: number, keys = noKeys): A {
    if (count > 0) this.follow(tag, target, count, keys)
    return this.remember(target)
  }

  private follow(tag: number, target: unknown, count: number, keys: ReadonlyArray<string>): Pending {
    if (this.depth >= deepest) throw tooDeep()
    return (this.pending = {
      tag,
      target,
      count,
      index: 0,
      keys,
      key: undefined,
      depth: this.depth + 1,
      below: this.pending
    })
  }

  /** An instance is made from its parts, so those are read whole first. Only this recurses, as its Schema does. */
  private assemble(join: (parts: unknown) => unknown): unknown {
    const number = this.seen.push(unfinished) - 1
    return (this.seen[number] = join(this.read()))
  }
}
