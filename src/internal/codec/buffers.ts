/**
 * Buffers and their views. Which views share a buffer is known only when a whole value has been seen, so each
 * leaves a record, which is filled in at the end.
 *
 * A copy holds only the bytes that the value's views cover. The rest of a buffer may be huge, or another's.
 */
import { LocalTag, Tag } from "./format.ts"
import { noteCopy } from "./garbage.ts"
import { damaged, type Input } from "./input.ts"
import { allocate, isPooled, isShared, viewOf } from "./memory.ts"
import type { Output } from "./output.ts"
import { cannotBeSent, cannotBeStored, needsThreads } from "./unsendable.ts"

/** From this size a copy travels beside the frame, so that its bytes are copied only once. */
const attachFrom = 16 * 1024
/** A tag, a kind, where the buffer is, an offset and a length. */
const recordSize = 22
/** A buffer in a frame: its length and `maxByteLength`, and then its bytes. */
const headerSize = 12
/** In place of a length or a `maxByteLength`. */
const none = -1
const widestElement = 8

interface ByteRange {
  readonly start: number
  end: number
}

interface Use extends ByteRange {
  /** Where its record is. */
  readonly at: number
  readonly followsLength: boolean
}

/** Bytes that overlapping views cover. */
interface Extent extends ByteRange {
  readonly uses: Array<Use>
}

const extentsOf = (uses: Array<Use>): Array<Extent> => {
  const extents: Array<Extent> = []
  for (const use of uses.sort((a, b) => a.start - b.start)) {
    const last = extents.at(-1)
    if (last === undefined || use.start >= last.end) extents.push({ start: use.start, end: use.end, uses: [use] })
    else {
      last.end = Math.max(last.end, use.end)
      last.uses.push(use)
    }
  }
  return extents
}

const isOutOfBounds = (view: ArrayBufferView): boolean => {
  try {
    // A `DataView` throws here, and a typed array in its methods.
    if (view.byteLength === 0) (view as Partial<Uint8Array>).at?.(0)
    return false
  } catch {
    return true
  }
}

/** No property says whether a view grows with its buffer, so this resizes a copy and looks. */
const followsLength = (view: ArrayBufferView): boolean => {
  const { buffer, byteLength, byteOffset } = view as ArrayBufferView<ArrayBuffer>
  if (byteOffset + byteLength + widestElement <= buffer.byteLength) return false
  const probe = structuredClone(view) as ArrayBufferView<ArrayBuffer>
  probe.buffer.resize(byteLength > 0 ? byteOffset : Math.min(byteOffset + widestElement, buffer.maxByteLength))
  return byteLength > 0 ? !isOutOfBounds(probe) : probe.byteLength > 0
}

/** The buffers of one value. */
export class BufferWriter {
  private readonly output: Output
  private readonly uses = new Map<ArrayBufferLike, Array<Use>>()

  constructor(output: Output) {
    this.output = output
  }

  /** `kind` is of `binaryKinds`. */
  write(value: ArrayBufferView | ArrayBufferLike, kind: number): void {
    const { output } = this
    const isView = ArrayBuffer.isView(value)
    const buffer = (isView ? value.buffer : value) as ArrayBuffer
    if (buffer.detached)
      throw cannotBeSent(
        value,
        "a buffer that has already been transferred",
        "Send a copy of bytes that are needed again"
      )
    if (isView && isOutOfBounds(value))
      throw cannotBeSent(value, "a view that lies outside its buffer", "Make it anew after a resize")
    if (isShared(buffer) && output.destination !== "threads") throw needsThreads(value, "shared memory")
    const start = isView ? value.byteOffset : 0
    const end = start + value.byteLength
    const at = output.length
    if (output.destination === "store") {
      if (buffer.resizable) throw cannotBeStored(value, "a resizable buffer", "Send a copy of a fixed size")
      const place = output
        .byte(Tag.Bytes)
        .byte(kind)
        .int(end - start)
        .reserve(end - start)
      output.bytes.set(new Uint8Array(buffer, start, end - start), place)
    } else {
      // The limit is on what the caller sends, not on our bookkeeping.
      output.allow(recordSize + headerSize - 6)
      output.reserve(recordSize)
      output.bytes[at + 1] = kind
    }
    const use = { at, start, end, followsLength: isView && buffer.resizable === true && followsLength(value) }
    const earlier = this.uses.get(buffer)
    if (earlier === undefined) this.uses.set(buffer, [use])
    else earlier.push(use)
  }

  /** Copies, shares or moves each buffer. */
  finish(transferable: ReadonlySet<unknown> | undefined): void {
    for (const [buffer, uses] of this.uses) {
      if (this.output.destination !== "store") this.send(buffer, uses, transferable?.has(buffer) === true)
      else if (extentsOf(uses.filter(({ end, start }) => end > start)).some((extent) => extent.uses.length > 1))
        throw cannotBeStored(buffer, "views that overlap in one buffer", "Send a copy of each")
    }
  }

  private send(buffer: ArrayBufferLike, uses: Array<Use>, isTransferable: boolean): void {
    const { output } = this
    const extents = extentsOf(uses)
    // Unrelated `Buffer`s lie side by side in a slab, and must neither take it along nor arrive as one.
    const isSlab = (isTransferable || extents.length > 1) && isPooled(buffer, extents[0].end - extents[0].start)
    const isMoved = isTransferable && !isSlab && !isShared(buffer) && output.destination === "threads"
    if (isMoved || isShared(buffer)) {
      output.movesBuffers ||= isMoved
      const index = output.attach(buffer, isMoved)
      for (const use of uses) this.fill(use, Tag.View, index, use.start)
    } else if ((buffer as ArrayBuffer).resizable) {
      // Resizing can bring any of its bytes into a view.
      this.copy(buffer, [{ start: 0, end: buffer.byteLength, uses }], buffer.maxByteLength)
    } else if (isSlab) for (const extent of extents) this.copy(buffer, [extent], none)
    else this.copy(buffer, extents, none)
  }

  /** Makes one buffer of some extents. If it has several views, each keeps its alignment. */
  private copy(buffer: ArrayBufferLike, extents: Array<Extent>, maxByteLength: number): void {
    const { output } = this
    const isAlone = extents.length === 1 && extents[0].uses.length === 1
    let size = 0
    const places = extents.map(({ end, start }) => {
      const place = isAlone ? 0 : size + ((start - size) % widestElement)
      size = place + end - start
      return place
    })
    const isAttached = output.destination === "threads" && size >= attachFrom && maxByteLength === none
    let target: Uint8Array<ArrayBufferLike>
    let where: number
    if (isAttached) {
      output.countAttached(size)
      target = allocate(size)
      where = output.attach(target.buffer, true)
    } else {
      where = output.length
      const at = output.int(size).float(maxByteLength).reserve(size)
      target = output.bytes.subarray(at, at + size)
    }
    // The target is not zeroed, and alignment leaves gaps.
    if (!isAlone) target.fill(0)
    for (const [i, { end, start, uses }] of extents.entries()) {
      target.set(new Uint8Array(buffer, start, end - start), places[i])
      for (const use of uses) {
        const offset = places[i] + use.start - start
        if (isAttached) this.fill(use, use === extents[0].uses[0] ? LocalTag.Copied : Tag.View, where, offset)
        else this.fill(use, LocalTag.Range, where - use.at, offset)
      }
    }
  }

  private fill({ at, end, followsLength, start }: Use, tag: number, where: number, offset: number): void {
    const { view } = this.output
    view.setUint8(at, tag)
    view.setInt32(at + 2, where, true)
    view.setFloat64(at + 6, offset, true)
    view.setFloat64(at + 14, followsLength ? none : end - start, true)
  }
}

/** The buffers of one value. */
export class BufferReader {
  /** Where the last buffer that follows the value ends. */
  end = 0
  private readonly input: Input
  private readonly byPlace = new Map<number, ArrayBuffer>()

  constructor(input: Input) {
    this.input = input
  }

  /** Reads what follows the tag. */
  read(tag: number): unknown {
    const { input } = this
    const at = input.position - 1
    const kind = input.byte()
    if (tag === Tag.Bytes) {
      const copy = this.copy(input.int(), none)
      return viewOf(kind, copy, 0, copy.byteLength)
    }
    const buffer = tag === LocalTag.Range ? this.bufferAt(at + input.int()) : input.attachments[input.int()]
    if (buffer === undefined) throw damaged("a buffer is missing")
    const [offset, length] = [input.float(), input.float()]
    if (tag === LocalTag.Copied) noteCopy((buffer as ArrayBuffer).byteLength)
    return viewOf(kind, buffer as ArrayBufferLike, offset, length === none ? undefined : length)
  }

  private bufferAt(place: number): ArrayBuffer {
    const { input } = this
    let buffer = this.byPlace.get(place)
    if (buffer !== undefined) return buffer
    const { position } = input
    input.position = place
    this.byPlace.set(place, (buffer = this.copy(input.int(), input.float())))
    this.end = Math.max(this.end, input.position)
    input.position = position
    noteCopy(buffer.byteLength)
    return buffer
  }

  private copy(size: number, maxByteLength: number): ArrayBuffer {
    const { input } = this
    const source = input.bytes.subarray(input.take(size), input.position)
    if (maxByteLength === none) return new Uint8Array(source).buffer
    const buffer = new ArrayBuffer(size, { maxByteLength })
    new Uint8Array(buffer).set(source)
    return buffer
  }
}
