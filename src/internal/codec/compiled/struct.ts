/**
 * A Struct is its fields in order, without their keys. An optional one follows a byte that says if it is there.
 */
import { generate, isInherited } from "../generate.ts"
import { assign } from "../kinds.ts"
import { isRecord } from "./collections.ts"
import { type Form, giveUp } from "./form.ts"

export interface Field {
  readonly key: PropertyKey
  readonly isOptional: boolean
  readonly form: Form
}

const looped = (fields: ReadonlyArray<Field>): Form => {
  // Schema takes an inherited field, unless every object inherits one of that name.
  const areOwn = fields.map(({ key }) => isInherited(key))
  return {
    write(output, value, values) {
      if (!isRecord(value)) return giveUp()
      for (let i = 0; i < fields.length; i++) {
        const { form, isOptional, key } = fields[i]
        const isThere = areOwn[i] ? Object.hasOwn(value, key) : key in value
        if (isOptional) output.byte(isThere ? 1 : 0)
        if (isThere) form.write(output, value[key], values)
        else if (!isOptional) giveUp()
      }
    },
    read(input, values, isRaw) {
      const struct = {}
      for (const { form, isOptional, key } of fields) {
        if (!isOptional || input.byte() === 1) assign(struct, key, form.read(input, values, isRaw))
      }
      return struct
    }
  }
}

/** The loops above, unrolled. */
const unrolled = (fields: ReadonlyArray<Field>): Form | undefined => {
  const writes = fields.map(({ isOptional }, i) =>
    isOptional
      ? `if (key${i} in value) write${i}(output.byte(1), value[key${i}], values); else output.byte(0)`
      : `if (key${i} in value) write${i}(output, value[key${i}], values); else giveUp()`
  )
  const reads = fields.map(
    ({ isOptional }, i) =>
      `${isOptional ? "if (input.byte() === 1) " : ""}this[key${i}] = read${i}(input, values, isRaw)`
  )
  // A constructor gives each object room for exactly its keys.
  const source = `
    ${fields.map((_, i) => `const { key: key${i}, form: { read: read${i}, write: write${i} } } = fields[${i}]`).join("\n")}
    function Struct(input, values, isRaw) {
      ${reads.join("\n")}
    }
    Struct.prototype = Object.prototype
    return {
      write(output, value, values) {
        if (!isRecord(value)) giveUp()
        ${writes.join("\n")}
      },
      read: (input, values, isRaw) => new Struct(input, values, isRaw)
    }`
  return generate(source, { fields, isRecord, giveUp })
}

export const struct = (fields: ReadonlyArray<Field>): Form =>
  (fields.some(({ key }) => isInherited(key)) ? undefined : unrolled(fields)) ?? looped(fields)
