/**
 * A Struct is its fields in order, without their keys. An optional one follows a byte that says if it is there.
 */
import { assign } from "../kinds.ts"
import { isRecord } from "./collections.ts"
import { type Form, giveUp } from "./form.ts"

export interface Field {
  readonly key: PropertyKey
  readonly isOptional: boolean
  readonly form: Form
}

/** Schema takes an inherited field, unless every object inherits one of that name. */
const mustBeOwn = (key: PropertyKey): boolean => key in Object.prototype || key === "__proto__"

const looped = (fields: ReadonlyArray<Field>): Form => {
  const areOwn = fields.map(({ key }) => mustBeOwn(key))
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

let generatedCount = 0

/**
 * The loops above, unrolled, so that the engine sees one key and one form at each place. The source is made of
 * fixed text and numbers only: keys and forms are passed to it as values.
 */
const unrolled = (fields: ReadonlyArray<Field>): Form => {
  const writes = fields.map(({ isOptional }, i) =>
    isOptional
      ? `if (key${i} in value) write${i}(output.byte(1), value[key${i}], values); else output.byte(0)`
      : `if (key${i} in value) write${i}(output, value[key${i}], values); else giveUp()`
  )
  const reads = fields.map(
    ({ isOptional }, i) =>
      `${isOptional ? "if (input.byte() === 1) " : ""}this[key${i}] = read${i}(input, values, isRaw)`
  )
  // A constructor of plain objects stands in for a literal, for the reason given at `youngArray`.
  // The count keeps Structs of one length apart, which the engine would otherwise take for one function.
  const source = `"use strict" // ${generatedCount++}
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
  return new Function("fields", "isRecord", "giveUp", source)(fields, isRecord, giveUp)
}

/** A page reports each attempt that its Content Security Policy stops, so only one is made. */
let mayGenerate = true

export const struct = (fields: ReadonlyArray<Field>): Form => {
  try {
    if (mayGenerate && !fields.some(({ key }) => mustBeOwn(key))) return unrolled(fields)
  } catch {
    mayGenerate = false
  }
  return looped(fields)
}
