// The second half of the build, after tsc: what a worker starts from, each in one piece.
import { build } from "esbuild"
import { rmSync, writeFileSync } from "node:fs"

const common = { bundle: true, platform: "node", logLevel: "warning" }

const boot = "internal/platform/boot"

/** A script and all that it imports, as a string literal. */
const literalOf = async (name, format, define = {}) => {
  const entryPoints = [`src/${boot}/${name}.ts`]
  const { outputFiles } = await build({ ...common, entryPoints, format, define, minifyWhitespace: true, write: false })
  return JSON.stringify(`${outputFiles[0].text}//# sourceURL=effect-executor\n`)
}

const scripts = {
  threadScript: await literalOf("thread", "esm"),
  processScript: await literalOf("process", "iife", { watchdogScript: await literalOf("watchdog", "iife") }),
  webScript: await literalOf("web", "esm")
}
const source = Object.entries(scripts).map(([name, literal]) => `export const ${name} = ${literal}\n`)
// The tests run src/, which needs them too.
for (const folder of ["src", "dist"]) writeFileSync(`${folder}/${boot}/scripts.js`, source.join(""))

// Loading its forty modules one by one would take a third of the start of a plain module's worker.
const outdir = "dist/internal/worker/bundle"
rmSync(outdir, { recursive: true, force: true })
await build({
  ...common,
  entryPoints: ["dist/internal/worker/plain.js"],
  outdir,
  format: "esm",
  splitting: true
})
