import { rspack } from "@rspack/core"
import effectExecutor from "effect-executor/webpack"
import { resolve } from "node:path"
import { promisify } from "node:util"

const { bare, entry, isBrowser, optimization } = JSON.parse(process.argv[2])

const stats = await promisify(rspack)({
  mode: "production",
  entry,
  target: isBrowser ? "web" : "node20",
  output: isBrowser ? { filename: "main.js" } : { filename: "main.cjs", chunkFilename: "chunks/[id].cjs" },
  optimization,
  performance: false,
  resolve: { extensions: [".ts", ".js"], alias: { "~lib": resolve("src/lib") } },
  module: {
    rules: [{ test: /\.ts$/, loader: "builtin:swc-loader", options: { jsc: { parser: { syntax: "typescript" } } } }]
  },
  plugins: bare ? [] : [effectExecutor()]
})
if (stats.hasErrors() || stats.hasWarnings()) console.error(stats.toString("errors-warnings"))
process.exitCode = stats.hasErrors() ? 1 : 0
