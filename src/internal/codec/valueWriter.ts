import { BufferWriter } from "./buffers.ts"
import { type Declarations, deepest, errorKinds, LocalTag, shallow, Tag, tooDeep } from "./format.ts"
import { isOnlyData, looksOrdinary, whyUnsendable, survivesCloning } from "./instances.ts"
import { baseKindOf, classNameOf, errorKeys, isEnumerable, type Kind, kindOf } from "./kinds.ts"
import type { Output } from "./output.ts"
import { addedKeys, isIndex, isOnlyElements, type Key, keysOf, symbolsOf, usableEntries } from "./properties.ts"
import { recipes } from "./recipes.ts"
import { Seen } from "./seen.ts"
import { mostKeys, shapeOfKeys } from "./shapes.ts"
import { cannotBeSent, cannotBeStored, needsThreads, UnsendableError } from "./unsendable.ts"

/** In a list of items, these stand for their tags. */
const [hole, end] = [Symbol("hole"), Symbol("end")]

/** The structured clone takes an instance of a subclass of one of these for one of the class itself. */
const clonedAsBase: ReadonlyArray<Kind["family"]> = ["Date", "RegExp", "Map", "Set", "Binary", "Shared"]

/** What remains to be written of an object. */
interface Pending {
  readonly items: ReadonlyArray<unknown>
  readonly count: number
  index: number
  readonly depth: number
  readonly isOptional: boolean
  readonly below: Pending | undefined
}

let lastSerial = 0

/** A getter may have deleted the key since it was listed. */
const fieldOf = (value: object, key: Key): unknown => {
  const field = (value as Record<Key, unknown>)[key]
  if (field !== undefined || key in value) return field
  throw cannotBeSent(value, "an object that changes while it is read", "Send a copy")
}

const entriesOf = (value: object, keys: ReadonlyArray<Key>): Array<unknown> => {
  const items: Array<unknown> = []
  for (const key of keys) items.push(key, fieldOf(value, key))
  return items
}

const isText = (key: Key): boolean => typeof key === "string"

/**
 * Writes the parts of one value that have no Schema to go by. It throws on what would not arrive as it left.
 *
 * For a plain module it must carry all that `postMessage` does. So what that leaves behind, such as the fields of an
 * error, is optional: it is sent as far as it can be, and is no reason to refuse the rest.
 */
export class ValueWriter {
  private readonly output: Output
  private readonly isStored: boolean
  private readonly isCloning: boolean
  private readonly declarations: Declarations | undefined
  private transferable: Set<unknown> | undefined = undefined
  private readonly seen = new Seen()
  private readonly serial = ++lastSerial
  private shapeCount = 0
  private buffers: BufferWriter | undefined = undefined
  /** What will travel beside the frame, and where its index belongs. */
  private attached: Array<readonly [value: object, at: number]> | undefined = undefined
  private pending: Pending | undefined = undefined
  private depth = 0
  /** Whether the item that is being written lies in an optional part. */
  private isOptional = false

  constructor(output: Output, declarations: Declarations | undefined) {
    this.output = output
    this.isStored = output.destination === "store"
    this.isCloning = declarations?.isCloning === true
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
    const { depth, isOptional, pending } = this
    this.start(value)
    while (this.pending !== pending) this.resume(this.pending!)
    this.depth = depth
    this.isOptional = isOptional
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
    if (typeof value !== "symbol")
      throw cannotBeSent(value, "a function", "Leave it out, or send a name for the other side to look up")
    if (value === hole || value === end) return output.byte(value === hole ? Tag.Hole : Tag.End)
    const key = Symbol.keyFor(value)
    if (key === undefined) throw cannotBeSent(value, "a symbol that is not from Symbol.for", "Use that, or a string")
    return output.byte(Tag.Symbol).string(key)
  }

  /** Writes an object's items until there are no more, or until one of them has items to be written first. */
  private resume(top: Pending): void {
    const { count, items } = top
    let { index } = top
    this.depth = top.depth
    this.isOptional = top.isOptional
    if (top.isOptional) while (index < count && this.pending === top) this.attempt(items[index++])
    else while (index < count && this.pending === top) this.start(items[index++])
    top.index = index
    if (this.pending === top) this.pending = top.below
  }

  /** Like `start`, but what is refused arrives as `undefined`. */
  private attempt(value: unknown): void {
    const { output, pending } = this
    const { allowance, length } = output
    try {
      this.start(value)
    } catch (problem) {
      if (!(problem instanceof UnsendableError)) throw problem
      this.pending = pending
      this.seen.forgetLast(value)
      output.rewind(length, allowance)
      output.byte(Tag.Undefined)
    }
  }

  /** What is left pending last is written first. */
  private follow(items: ReadonlyArray<unknown>, isOptional = this.isOptional, count = items.length): void {
    if (count > 0) this.pending = { items, count, index: 0, depth: this.depth + 1, isOptional, below: this.pending }
  }

  private object(value: object): unknown {
    const { output } = this
    const number = this.seen.numberOf(value)
    if (number >= 0) return output.byte(Tag.Seen).int(number)
    if (this.depth >= deepest) throw tooDeep()
    const prototype: object | null = Object.getPrototypeOf(value)
    if (prototype === Object.prototype) return this.plain(value)
    if (prototype === Array.prototype && Array.isArray(value)) return this.array(value)
    if (prototype === null) return this.fields(Tag.BareObject, value, keysOf(value))
    return this.other(value, prototype, kindOf(prototype))
  }

  private other(value: object, prototype: object, kind: Kind): unknown {
    const { output } = this
    switch (kind.family) {
      case "Object":
        return this.plain(value)
      case "Array":
        return Array.isArray(value) ? this.array(value) : this.instance(value, prototype)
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
        const entries = usableEntries(value, [...errorKeys(value), ...symbolsOf(value)], this.isCloning)
        // The structured clone goes by the name, which a library may give to an error of its own.
        const named = this.isCloning ? errorKinds.indexOf(entries.find(([key]) => key === "name")?.[1] as string) : 0
        output.byte(Tag.Error).byte(kind.index || Math.max(named, 0))
        return this.follow(
          [...entries.flatMap(([key, item]) => [key, isEnumerable(value, key), item]), end],
          this.isCloning
        )
      }
      case "Binary":
      case "Shared":
        // Only the structured clone knows whether a view grows with shared memory.
        if (Reflect.get((value as Partial<ArrayBufferView>).buffer ?? {}, "growable")) return this.attach(value)
        return (this.buffers ??= new BufferWriter(output)).write(value as ArrayBuffer, "index" in kind ? kind.index : 0)
      default:
        return this.instance(value, prototype)
    }
  }

  private plain(value: object): void {
    const keys = Object.keys(value)
    const hasShape = keys.length > 0 && keys.length <= mostKeys && Object.getOwnPropertySymbols(value).length === 0
    if (!hasShape || this.isStored || this.isOptional) return this.fields(Tag.Object, value, keysOf(value))
    const { output } = this
    const shape = shapeOfKeys(keys)
    if (shape.sentIn === this.serial) output.byte(LocalTag.Shape).int(shape.number)
    else {
      output.byte(LocalTag.NewShape).string(shape.text)
      shape.sentIn = this.serial
      shape.number = this.shapeCount++
    }
    if (this.depth >= shallow) return this.follow(keys.map((key) => fieldOf(value, key)))
    this.depth++
    for (let i = 0; i < keys.length; i++) this.write(fieldOf(value, keys[i]))
    this.depth--
  }

  private fields(tag: number, value: object, keys: ReadonlyArray<Key>, isOptional = this.isOptional): void {
    this.output.byte(tag)
    const required = this.requiredOf(keys, isOptional)
    const items = entriesOf(value, required)
    if (required.length === keys.length) items.push(end)
    else this.follow([...usableEntries(value, keys.slice(required.length), true).flat(), end], true)
    this.follow(items)
  }

  /** The first of the keys, since symbols come last. */
  private requiredOf(keys: ReadonlyArray<Key>, isOptional: boolean): ReadonlyArray<Key> {
    if (isOptional) return []
    return this.isCloning && typeof keys.at(-1) === "symbol" ? keys.filter(isText) : keys
  }

  private array(array: Array<unknown>): void {
    const { length } = array
    let items = array
    if (!isOnlyElements(array)) {
      const keys = keysOf(array)
      const isMostlyHoles = !this.isStored && length > 4 * keys.length + 1024
      this.extend(array, isMostlyHoles ? ["length", ...keys] : keys.filter((key) => !isIndex(key)), this.isOptional)
      // Refused by its size before a list of that size is made.
      if (!isMostlyHoles) this.output.length = this.output.reserve(length)
      items = isMostlyHoles ? [] : Array.from({ length }, (_, i) => (i in array ? array[i] : hole))
    }
    const count = items === array ? length : items.length
    this.output.byte(Tag.Array).int(count)
    if (this.depth >= shallow || this.isOptional) return this.follow(items, this.isOptional, count)
    this.depth++
    for (let i = 0; i < count; i++) this.write(items[i])
    this.depth--
  }

  /** Sends these properties after the object that is written next. */
  private extend(value: object, keys: ReadonlyArray<Key>, isOptional = this.isCloning): Output {
    if (keys.length === 0) return this.output
    const [key] = this.requiredOf(keys, isOptional)
    if (!this.isStored) this.fields(LocalTag.Extended, value, keys, isOptional)
    else if (key !== undefined)
      throw cannotBeStored(value, `the property ${String(key)} of this ${classNameOf(value)}`, "Send it separately")
    return this.output
  }

  /** An object of a class that is not the language's own. The first of these ways that applies is taken. */
  private instance(value: object, prototype: object): unknown {
    const { declarations, isCloning, output } = this
    // 1. It is to be moved.
    if (this.transferable?.has(value)) return this.attach(value)

    // 2. It is only data, or a plain module's, whose instances become their fields. Syntax trees come by the thousand.
    if (isOnlyData(prototype) && !Array.isArray(value) && !declarations?.insistsOnClassOf(value))
      return this.declared(value) || this.plain(value)
    const base = baseKindOf(value)
    if (isCloning && base.family === "Object" && looksOrdinary(value)) return this.plain(value)

    // 3. It is one of the runtime's that we take apart ourselves.
    const name = classNameOf(value)
    if (output.destination !== "threads" && /^(Blob|File)$/.test(name) && value instanceof Blob)
      throw needsThreads(value, `a ${name}, whose bytes can only be read asynchronously,`)
    const index = recipes.findIndex(
      ({ accepts, only = output.destination }) => only === output.destination && accepts(value)
    )
    if (index >= 0 && !this.isStored) {
      this.extend(value, addedKeys(value)).byte(LocalTag.Rebuilt).byte(index)
      return this.follow([recipes[index].split(value)])
    }

    // 4. Its Schema takes it apart.
    if (this.declared(value)) return

    // 5. It goes as the built-in class that it extends.
    if (base.family === "Error" && !declarations?.insistsOnClassOf(value)) return this.other(value, prototype, base)
    if (index >= 0) throw cannotBeStored(value, `an instance of ${name}`, "Send its data as text or as a plain object")
    if (isCloning && Array.isArray(value)) return this.array(value)
    if (isCloning && clonedAsBase.includes(base.family)) return this.other(value, prototype, base)

    // 6. The structured clone knows its class, so it travels beside the frame.
    if (!looksOrdinary(value) && survivesCloning(value, prototype)) {
      if (!this.isStored) this.extend(value, addedKeys(value))
      return this.attach(value)
    }

    // 7. It goes as its fields, or is refused.
    const refusal = whyUnsendable(value, output.destination, isCloning)
    if (refusal !== undefined) throw refusal
    return this.plain(value)
  }

  /** Writes it as its Schema takes it apart, if that does. */
  private declared(value: object): boolean {
    const declared = this.declarations?.encode(value, this.output.destination)
    if (declared === undefined) return false
    this.output.byte(Tag.Declared)
    this.follow(declared)
    return true
  }

  private attach(value: object): void {
    const { output } = this
    if (output.destination !== "threads") throw needsThreads(value, `this ${classNameOf(value)}`)
    ;(this.attached ??= []).push([value, output.byte(Tag.Attached).reserve(4)])
  }
}
