// Builds the package's JavaScript. `tsc` adds the declarations.
import { readdirSync, rmSync, writeFileSync } from "node:fs"
import { build } from "rolldown"
import { markPureCalls } from "./pureCalls.js"

const internal = "src/internal"

rmSync("dist", { recursive: true, force: true })

/** A script that a worker starts from, with all that it imports, as a string literal. */
const bootScript = async (name, format, define = {}) => {
  const { output } = await build({
    input: `${internal}/platform/boot/${name}.ts`,
    platform: "node",
    transform: { define },
    output: { format, minify: { compress: false, mangle: false }, comments: false },
    write: false
  })
  return JSON.stringify(`${output[0].code}\n//# sourceURL=effect-executor\n`)
}

const scripts = {
  threadScript: await bootScript("thread", "esm"),
  processScript: await bootScript("process", "iife", { watchdogScript: await bootScript("watchdog", "iife") }),
  webScript: await bootScript("web", "esm")
}
// It is written into src/ because the tests run that.
const exported = Object.entries(scripts).map(([name, literal]) => `export const ${name} = ${literal}\n`)
writeFileSync(`${internal}/platform/boot/scripts.js`, exported.join(""))

/** Doc comments are in the declarations. */
const output = { dir: "dist", sourcemap: true, comments: { jsdoc: false } }

/** Export conditions choose among these, or other code finds them by their paths. */
const foundByPath = [
  ...["node/parent", "node/bunParent", "web/parent", "node/worker", "web/worker"].map((name) => `platform/${name}`),
  ...["worker/plain", "plain/ownEntry", "plugin/paths", "plugin/viteRunner"]
].map((name) => `internal/${name}`)

const publicModules = readdirSync("src").flatMap((file) => /^(?!index)(\w+)\.ts$/.exec(file)?.[1] ?? [])

/** What a program loads for each thing that it uses. A file goes into the first chunk that holds it or imports it. */
const chunks = {
  // These three import no Effect.
  runtime: /runtime.(?!importFile|show|liveSleep)|task.(current|outlet)|plain.module/,
  // The plugin loads the first, in which webpack would warn of a computed import.
  channel: /runtime.importFile|channel.|plain.call|codec.(reader|writer|wireExit)/,
  worker: /worker.(serve|run)\.ts/,
  task: /runtime.|options.|task.task/,
  pool: /(collections|queues|pool|fibers|executor).\w+\.ts/,
  codec: /codec.|task.(identity|callerContext|metricSeries)/
}
const groups = Object.entries(chunks).map(([name, { source }], index, all) => ({
  name,
  test: new RegExp(String.raw`src.internal.(${source})`),
  priority: all.length - index
}))

const isPackage = (id) => !/^(\.|\/|src\/|[a-z]:\\)/i.test(id)

// A few files load in a fraction of the time of two hundred. What several entries share goes into chunks.
await build({
  input: Object.fromEntries([...publicModules, ...foundByPath].map((name) => [name, `src/${name}.ts`])),
  external: isPackage,
  platform: "neutral",
  treeshake: { moduleSideEffects: false },
  preserveEntrySignatures: "strict",
  plugins: [markPureCalls],
  output: { ...output, chunkFileNames: "internal/chunks/[name].js", codeSplitting: { groups } }
})

// On its own, so that it still re-exports whole modules, from which a bundler can drop what is not used.
await build({
  input: "src/index.ts",
  external: (_, importer) => importer !== undefined,
  makeAbsoluteExternalsRelative: false,
  output: { ...output, paths: (id) => id.replace(/\.ts$/, ".js") }
})

// A plain module's worker shares nothing with its parent, and starts soonest from one file.
await build({
  input: { "internal/worker/bundle/plain": `${internal}/worker/plain.ts` },
  platform: "node",
  resolve: { alias: { "#platform/worker": `${import.meta.dirname}/../${internal}/platform/node/worker.ts` } },
  output: { ...output, chunkFileNames: "internal/worker/bundle/[name].js" }
})
