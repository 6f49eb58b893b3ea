// Prints a value as a BullMQ job stores it or, given that, whether it reads back as the same value.
import * as Chunk from "effect/Chunk"
import * as DateTime from "effect/DateTime"
import * as Duration from "effect/Duration"
import * as Equal from "effect/Equal"
import * as Graph from "effect/Graph"
import * as HashSet from "effect/HashSet"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import { Codec } from "../../../src/internal/codec/codec.ts"
import { Reader } from "../../../src/internal/codec/reader.ts"
import { Writer } from "../../../src/internal/codec/writer.ts"

const codec = new Codec(
  Schema.Tuple([
    Schema.Option(Schema.Duration),
    // These two are stored alike, but for their names.
    Schema.Chunk(Schema.Int),
    Schema.HashSet(Schema.Int),
    Schema.DateTimeUtc,
    // Its name is not fixed.
    Schema.Graph("directed", Schema.String, Schema.Int)
  ])
)
const value = [
  Option.some(Duration.millis(5)),
  Chunk.make(1),
  HashSet.make(2),
  DateTime.makeUnsafe(5),
  Graph.directed()
]

const [stored] = process.argv.slice(2)
if (stored === undefined) {
  const writer = new Writer("store")
  codec.write(writer.begin(0, Infinity), value)
  console.log(Buffer.from(writer.bytes.subarray(1, writer.length)).toString("base64"))
} else console.log(Equal.equals(codec.read(Reader.ofStored(Buffer.from(stored, "base64"))), value))
