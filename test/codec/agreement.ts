import { Schema } from "effect"
import { deepStrictEqual } from "node:assert"
import { inspect } from "node:util"
import { Codec } from "../../src/internal/codec/codec.ts"
import { declarationsOf } from "../../src/internal/codec/declarations.ts"
import { LocalTag } from "../../src/internal/codec/format.ts"
import { schemaFrom } from "./schemas.ts"
import { readerOf, written } from "./support.ts"

/** Schema's own parsers, around the writer that knows no Schema. */
const reference = (schema) => {
  const declarations = declarationsOf(schema)
  return {
    write: (writer, value) => writer.value(Schema.encodeUnknownSync(schema)(value), declarations),
    read: (reader) => Schema.decodeUnknownSync(schema)(reader.value(declarations))
  }
}

/** Printing also shows the order of keys, and which objects are shared. */
const outcome = (codec, value) => {
  let writer
  try {
    writer = written(value, "threads", codec)
    const arrived = codec.read(readerOf(writer))
    return { writer, step: "arrived", value: arrived, text: inspect(arrived, { depth: null }) }
  } catch (problem) {
    return { writer, step: writer ? "unread" : "unwritten", text: problem.message }
  }
}

/** Throws unless a `Codec` agrees with Schema on each value. Counts the outcomes, so that none can go untried. */
export const compareFresh = (schema, makers, label, counts = { arrived: 0, unread: 0, unwritten: 0, compiled: 0 }) => {
  const codecs = [new Codec(schema), reference(schema)]
  for (const make of makers) {
    const [{ writer, ...actual }, { writer: _, ...expected }] = codecs.map((codec) => outcome(codec, make()))
    deepStrictEqual({ label, ...actual }, { label, ...expected })
    counts[actual.step]++
    if (writer?.bytes[1] === LocalTag.Compiled) counts.compiled++
  }
  return counts
}

export const compareOn = (schema, values, label, counts?) =>
  compareFresh(
    schema,
    values.map((value) => () => value),
    label,
    counts
  )

export const compareWithSchema = (firstSeed: number, count: number) => {
  let counts
  for (let seed = firstSeed; seed < firstSeed + count; seed++) {
    const { make, schema } = schemaFrom(seed)
    counts = compareOn(
      schema,
      Array.from({ length: 12 }, () => make()),
      seed,
      counts
    )
  }
  return counts
}
