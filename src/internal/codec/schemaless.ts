import type { Reader } from "./reader.ts"
import type { Writer } from "./writer.ts"

/** The codec of `Schema.Unknown`, byte for byte, for a side that has not loaded Effect. */
export const schemaless = {
  write: (writer: Writer, value: unknown): void => void writer.value(value),
  read: (reader: Reader): unknown => reader.value()
}
