import { BufferWriter } from "./buffers.ts"
import { type Declarations, deepest, LocalTag, Tag, tooDeep } from "./format.ts"
import { classNameOf, errorKeys, isEnumerable, isError, kindOf } from "./kinds.ts"
import type { Output } from "./output.ts"
import { addedKeys, isIndex, isOnlyElements, type Key, keysOf, symbolsOf } from "./properties.ts"
import { recipes, survivesCloning } from "./recipes.ts"
import { cannotBeSent, cannotBeStored, needsThreads } from "./refusals.ts"
import { Shapes } from "./shapes.ts"

/** In a list of items, these stand for their tags. */
const [hole, end] = [Symbol("hole"), Symbol("end")]

/** What remains to be written of an object. */
interface Pending {
  readonly items: ReadonlyArray<unknown>
  readonly count: number
  index: number
  readonly depth: number
  readonly below: Pending | undefined
}

const entriesOf = (value: object, keys: ReadonlyArray<Key>): Array<unknown> => {
  const items: Array<unknown> = []
  for (const key of keys) items.push(key, Reflect.get(value, key))
  items.push(end)
  return items
}

/** Writes the parts of one value that have no Schema to go by. It throws on what would not arrive as it left. */
export class ValueWriter {
  private readonly output: Output
  private readonly isStored: boolean
  private readonly declarations: Declarations | undefined
  private transferable: Set<unknown> | undefined = undefined
  /** The objects written so far. Many values have only one, and need no map. */
  private root: object | undefined = undefined
  private seen: Map<object, number> | undefined = undefined
  private shapes: Shapes | undefined = undefined
  private buffers: BufferWriter | undefined = undefined
  /** What will travel beside the frame, and where its index belongs. */
  private attached: Array<readonly [value: object, at: number]> | undefined = undefined
  private pending: Pending | undefined = undefined
  private depth = 0

  constructor(output: Output, declarations: Declarations | undefined) {
    this.output = output
    this.isStored = output.destination === "store"
    this.declarations = declarations
  }

  /** These are moved instead of copied, where that is possible. */
  mayTransfer(values: ReadonlyArray<unknown> | undefined): void {
    if (values === undefined || values.length === 0) return
    if (this.isStored) {
      throw new TypeError(
        "nothing can be transferred to another machine. Use a Schema that copies, such as Schema.Uint8Array"
      )
    }
    for (const value of values) (this.transferable ??= new Set()).add(value)
  }

  write(value: unknown): void {
    this.depth = 0
    this.start(value)
    for (let top = this.pending; top !== undefined; top = this.pending) {
      const { count, items } = top
      let { index } = top
      this.depth = top.depth
      while (index < count && this.pending === top) this.start(items[index++])
      top.index = index
      if (this.pending === top) this.pending = top.below
    }
  }

  /** Until this is called only bytes have been written, so the value can be abandoned and written another way. */
  finish(): void {
    const { output } = this
    this.buffers?.finish(this.transferable)
    for (const [value, at] of this.attached ?? []) {
      const isMoved = this.transferable?.has(value) === true
      output.movesBuffers ||= isMoved
      output.view.setInt32(at, output.attach(value, isMoved), true)
    }
  }

  /** Writes a primitive, or the start of an object, whose contents it leaves pending. */
  private start(value: unknown): unknown {
    const { output } = this
    if (typeof value === "string") return output.string(value)
    if (typeof value === "number") return output.number(value)
    if (typeof value === "object") return value === null ? output.byte(Tag.Null) : this.object(value)
    if (typeof value === "boolean") return output.byte(value ? Tag.True : Tag.False)
    if (typeof value === "undefined") return output.byte(Tag.Undefined)
    if (typeof value === "bigint") return output.byte(Tag.BigInt).string(value.toString())
    if (typeof value !== "symbol") throw cannotBeSent("a function")
    if (value === hole || value === end) return output.byte(value === hole ? Tag.Hole : Tag.End)
    const key = Symbol.keyFor(value)
    if (key === undefined) throw cannotBeSent("a symbol that is not from Symbol.for")
    return output.byte(Tag.Symbol).string(key)
  }

  /** What is left pending last is written first. */
  private follow(items: ReadonlyArray<unknown>, count = items.length): void {
    if (count > 0) this.pending = { items, count, index: 0, depth: this.depth + 1, below: this.pending }
  }

  private object(value: object): unknown {
    const { output } = this
    if (this.root === undefined) this.root = value
    else {
      const seen = (this.seen ??= new Map().set(this.root, 0))
      const number = seen.get(value)
      if (number !== undefined) return output.byte(Tag.Seen).int(number)
      seen.set(value, seen.size)
    }
    if (this.depth >= deepest) throw tooDeep()
    const prototype: object | null = Object.getPrototypeOf(value)
    if (prototype === Object.prototype) return this.plain(value)
    if (prototype === Array.prototype && Array.isArray(value)) return this.array(value)
    if (prototype === null) return this.fields(Tag.BareObject, value, keysOf(value))
    return this.other(value, prototype)
  }

  private other(value: object, prototype: object): unknown {
    const { output } = this
    const kind = kindOf(prototype)
    switch (kind.family) {
      case "Object":
        return this.plain(value)
      case "Array":
        return Array.isArray(value) ? this.array(value) : this.instance(value)
      case "Date":
        return this.extend(value, keysOf(value)).byte(Tag.Date).float(Date.prototype.getTime.call(value))
      case "RegExp": {
        const { flags, lastIndex, source } = value as RegExp
        this.extend(value, lastIndex === 0 ? keysOf(value) : ["lastIndex", ...keysOf(value)]).byte(Tag.RegExp)
        return this.follow([source, flags])
      }
      case "Set": {
        const items = [...Set.prototype.values.call(value)]
        this.extend(value, keysOf(value)).byte(Tag.Set).int(items.length)
        return this.follow(items)
      }
      case "Map": {
        const items: Array<unknown> = []
        Map.prototype.forEach.call(value, (item, key) => items.push(key, item))
        this.extend(value, keysOf(value))
          .byte(Tag.Map)
          .int(items.length / 2)
        return this.follow(items)
      }
      case "Error": {
        const keys = [...errorKeys(value), ...symbolsOf(value)]
        output.byte(Tag.Error).byte(kind.index)
        return this.follow([...keys.flatMap((key) => [key, isEnumerable(value, key), Reflect.get(value, key)]), end])
      }
      case "Binary":
      case "Shared":
        // Only the structured clone knows whether a view grows with shared memory.
        if (Reflect.get((value as Partial<ArrayBufferView>).buffer ?? {}, "growable")) return this.attach(value)
        return (this.buffers ??= new BufferWriter(output)).write(value as ArrayBuffer, "index" in kind ? kind.index : 0)
      default:
        return this.instance(value)
    }
  }

  private plain(value: object): void {
    const keys = Object.keys(value)
    // The first object is often the only one, with nothing to share its keys with.
    if (this.isStored || this.seen === undefined || keys.length === 0 || Object.getOwnPropertySymbols(value).length > 0)
      return this.fields(Tag.Object, value, keysOf(value))
    const { output } = this
    const items = Object.values(value)
    if (items.length !== keys.length) throw cannotBeSent("an object that changes while it is read")
    const number = (this.shapes ??= new Shapes()).numberOf(keys)
    if (number >= 0) output.byte(LocalTag.Shape).int(number)
    else {
      output.byte(LocalTag.NewShape)
      for (const key of keys) output.string(key)
      output.byte(Tag.End)
    }
    this.follow(items)
  }

  private fields(tag: number, value: object, keys: ReadonlyArray<Key>): void {
    this.output.byte(tag)
    this.follow(entriesOf(value, keys))
  }

  private array(array: Array<unknown>): void {
    const { length } = array
    let items = array
    if (!isOnlyElements(array)) {
      const keys = keysOf(array)
      const isMostlyHoles = !this.isStored && length > 4 * keys.length + 1024
      this.extend(array, isMostlyHoles ? ["length", ...keys] : keys.filter((key) => !isIndex(key)))
      // Refused by its size before a list of that size is made.
      if (!isMostlyHoles) this.output.length = this.output.reserve(length)
      items = isMostlyHoles ? [] : Array.from({ length }, (_, i) => (i in array ? array[i] : hole))
    }
    const count = items === array ? length : items.length
    this.output.byte(Tag.Array).int(count)
    this.follow(items, count)
  }

  /** Sends these properties after the object that is written next. */
  private extend(value: object, keys: ReadonlyArray<Key>): Output {
    if (keys.length === 0) return this.output
    if (this.isStored) throw cannotBeStored(`the property ${String(keys[0])} of this ${classNameOf(value)}`)
    this.fields(LocalTag.Extended, value, keys)
    return this.output
  }

  private instance(value: object): unknown {
    const { output } = this
    const name = classNameOf(value)
    if (this.transferable?.has(value)) return this.attach(value)
    if (output.destination !== "threads" && /^(Blob|File)$/.test(name) && value instanceof Blob)
      throw needsThreads(`a ${name}, whose bytes can only be read asynchronously,`)
    const index = recipes.findIndex(
      ({ accepts, only = output.destination }) => only === output.destination && accepts(value)
    )
    if (index >= 0 && !this.isStored) {
      this.extend(value, addedKeys(value)).byte(LocalTag.Rebuilt).byte(index)
      return this.follow([recipes[index].split(value)])
    }
    const declared = this.declarations?.encode(value, output.destination)
    if (declared !== undefined) {
      output.byte(Tag.Declared)
      return this.follow(declared)
    }
    if (index >= 0) throw cannotBeStored(`an instance of ${name}`)
    if (!survivesCloning(value)) {
      const such = isError(value) ? ", such as Schema.ErrorInstance()" : ""
      throw cannotBeSent(`without a Schema that can encode it${such}, an instance of ${name}`)
    }
    if (!this.isStored) this.extend(value, addedKeys(value))
    return this.attach(value)
  }

  private attach(value: object): void {
    const { output } = this
    if (output.destination !== "threads") throw needsThreads(`this ${classNameOf(value)}`)
    ;(this.attached ??= []).push([value, output.byte(Tag.Attached).reserve(4)])
  }
}
