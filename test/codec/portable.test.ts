import { expect, it } from "@effect/vitest"
import { buildSync } from "esbuild"
import { deepStrictEqual } from "node:assert"
import { runInNewContext } from "node:vm"
import { cross, readerOf, written } from "./support.ts"

/** As in a browser. */
class StrictDecoder extends TextDecoder {
  decode(bytes) {
    if (bytes.buffer instanceof SharedArrayBuffer) throw new TypeError("the view must not be shared")
    return super.decode(bytes)
  }
}

it("the schemaless codec needs no Effect, Buffer, process or SharedArrayBuffer, and keeps to one format", () => {
  const contents = ["reader", "writer", "wireExit"].map((name) => `export * from "./${name}.ts"`).join("\n")
  const { metafile, outputFiles } = buildSync({
    stdin: { contents, resolveDir: `${import.meta.dirname}/../../src/internal/codec` },
    ...{ bundle: true, write: false, metafile: true, platform: "browser", globalName: "codec" }
  })
  expect(Object.keys(metafile.inputs).filter((path) => !path.includes("src/internal/"))).toEqual(["<stdin>"])
  const globals = { TextEncoder, TextDecoder: StrictDecoder, structuredClone }
  const web = runInNewContext(`delete globalThis.SharedArrayBuffer; ${outputFiles[0].text}; codec`, globals)
  const texts = ["a", "\x80\x9f\xff", "\ufeffé€😀", "\ud800"].flatMap((text) =>
    [1, 60, 5000].map((n) => text.repeat(n))
  )
  const value = { texts, bytes: Uint8Array.of(200, 255), rows: [{ a: "b" }, { a: 1.5 }] }
  for (const destination of ["threads", "store"]) {
    deepStrictEqual(readerOf(new web.Writer(destination).begin(0).value(value)).value(), value)
    const { bytes, length } = written(value, destination)
    const shared = new Uint8Array(new SharedArrayBuffer(length - 1))
    shared.set(bytes.subarray(1, length))
    deepStrictEqual(cross(new web.Reader(shared).value()), value)
  }
})
