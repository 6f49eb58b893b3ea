import { assign } from "../kinds.ts"
import { type Form, giveUp } from "./form.ts"

export const isRecord = (value: unknown): value is Record<PropertyKey, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value)

/** Some elements, and then any number of `rest`, if there is one. */
export const array = (elements: ReadonlyArray<Form>, rest: Form | undefined): Form => ({
  write(output, value, values) {
    if (!Array.isArray(value)) return giveUp()
    const { length } = value
    if (rest === undefined ? length !== elements.length : length < elements.length) giveUp()
    output.int(length)
    for (let i = 0; i < length; i++) (i < elements.length ? elements[i] : rest!).write(output, value[i], values)
  },
  read(input, values, isRaw) {
    const items = new Array<unknown>(input.count())
    for (let i = 0; i < items.length; i++)
      items[i] = (i < elements.length ? elements[i] : rest!).read(input, values, isRaw)
    return items
  }
})

/** Has loops of its own, in which no number is boxed. */
export const numbers: Form = {
  write(output, value) {
    if (!Array.isArray(value)) return giveUp()
    const { length } = value
    const at = output.int(length).reserve(8 * length)
    const { view } = output
    for (let i = 0; i < length; i++) {
      const item: unknown = value[i]
      view.setFloat64(at + 8 * i, typeof item === "number" ? item : giveUp(), true)
    }
  },
  read(input) {
    const length = input.int()
    const at = input.take(8 * length)
    const { view } = input
    const items = new Array<number>(length)
    for (let i = 0; i < length; i++) items[i] = view.getFloat64(at + 8 * i, true)
    return items
  }
}

export const record = (item: Form): Form => ({
  write(output, value, values) {
    if (!isRecord(value)) return giveUp()
    const keys = Object.keys(value)
    output.int(keys.length)
    for (const key of keys) {
      output.string(key)
      item.write(output, value[key], values)
    }
  },
  read(input, values, isRaw) {
    const record: Record<string, unknown> = {}
    for (let left = input.count(); left > 0; left--) assign(record, input.string(), item.read(input, values, isRaw))
    return record
  }
})
