// The second half of the build, after tsc: it tidies the output, and makes what a worker starts from.
import { build } from "esbuild"
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"

for (const file of readdirSync("dist", { recursive: true }).filter((file) => /\.(js|d\.ts)$/.test(file))) {
  const path = `dist/${file}`
  if (!existsSync(`src/${file.replace(/\.(js|d\.ts)$/, ".ts")}`)) {
    rmSync(path)
    continue
  }
  // tsc wraps the argument of a computed import(), and Rspack then misses the comments that tell it not to follow that.
  const text = readFileSync(path, "utf8")
  const mended = text.replace(/import\((__rewriteRelativeImportExtension\()((?:\/\*.*?\*\/ )+)/g, "import($2$1")
  if (mended !== text) writeFileSync(path, mended)
}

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
await build({
  ...common,
  entryPoints: ["dist/internal/worker/plain.js"],
  outdir: "dist/internal/worker/bundle",
  format: "esm",
  splitting: true
})
