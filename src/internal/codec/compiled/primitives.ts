import type * as SchemaAST from "effect/SchemaAST"
import { type Form, giveUp } from "./form.ts"

export const string: Form = {
  write: (output, value) => (typeof value === "string" ? output.string(value) : giveUp()),
  read: (input) => input.string()
}

export const number: Form = {
  write: (output, value) => (typeof value === "number" ? output.number(value) : giveUp()),
  read: (input) => input.number()
}

export const boolean: Form = {
  write: (output, value) => (typeof value === "boolean" ? output.byte(value ? 1 : 0) : giveUp()),
  read: (input) => input.byte() === 1
}

export const bigint: Form = {
  write: (output, value) => (typeof value === "bigint" ? output.string(value.toString()) : giveUp()),
  read: (input) => BigInt(input.string())
}

export const constant = (only: unknown): Form => ({
  // A literal 0 also takes -0, which must arrive as -0.
  write: (output, value) => (Object.is(value, only) ? output.byte(0) : giveUp()),
  read(input) {
    input.byte()
    return only
  }
})

/** `Schema.Void` takes anything, and drops it. */
export const nothing: Form = { ...constant(undefined), write: (output) => output.byte(0) }

export const unknown: Form = {
  write: (_, value, values) => values.write(value),
  read: (_, values) => values.read()
}

/** `Transferable.Uint8Array`. Schema would start a fiber to find its buffer. */
export const movedBytes: Form = {
  write(_, value, values) {
    values.mayTransfer([value instanceof Uint8Array ? value.buffer : giveUp()])
    values.write(value)
  },
  read(_, values, isRaw) {
    const value = values.read()
    return isRaw || value instanceof Uint8Array ? value : giveUp()
  }
}

const filtersOf = (checks: ReadonlyArray<SchemaAST.Check<unknown>>): Array<SchemaAST.Filter<unknown>> =>
  checks.flatMap((check) => (check._tag === "FilterGroup" ? filtersOf(check.checks) : [check]))

const options: SchemaAST.ParseOptions = {}

/** As in Schema, a filter sees the value that is given to encoding, and the one that comes of decoding. */
export const checked = (form: Form, ast: SchemaAST.AST): Form =>
  filtersOf(ast.checks ?? []).reduce<Form>(
    ({ read, write }, filter) => ({
      write(output, value, values) {
        write(output, value, values)
        if (filter.run(value, ast, options) !== undefined) giveUp()
      },
      read(input, values, isRaw) {
        const value = read(input, values, isRaw)
        return isRaw || filter.run(value, ast, options) === undefined ? value : giveUp()
      }
    }),
    form
  )
