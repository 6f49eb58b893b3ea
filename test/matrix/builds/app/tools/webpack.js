import effectExecutor from "effect-executor/webpack"
import { resolve } from "node:path"
import { promisify } from "node:util"
import webpack from "webpack"

const { bare, entry, format, hasPackages, isBrowser, ...options } = JSON.parse(process.argv[2])

const compiler = webpack({
  mode: "production",
  entry,
  target: isBrowser ? "web" : "node20",
  output: {
    module: format === "esm",
    filename: isBrowser ? "main.js" : format === "esm" ? "main.mjs" : "main.cjs",
    chunkFilename: `chunks/[id]${isBrowser ? ".js" : format === "esm" ? ".mjs" : ".cjs"}`
  },
  experiments: { outputModule: format === "esm" },
  externals: hasPackages ? [] : [/^effect/],
  externalsType: format === "esm" ? "module" : "commonjs",
  devtool: "source-map",
  performance: false,
  // Minifying the packages would take most of the time.
  optimization: { minimize: !hasPackages },
  resolve: { extensions: [".ts", ".js"], alias: { "~lib": resolve("src/lib") } },
  module: { rules: [{ test: /\.ts$/, loader: resolve("tools/typescriptLoader.cjs") }] },
  plugins: bare ? [] : [effectExecutor()],
  ...options
})
const stats = await promisify(compiler.run.bind(compiler))()
await promisify(compiler.close.bind(compiler))()
if (stats.hasErrors() || stats.hasWarnings()) console.error(stats.toString("errors-warnings"))
process.exitCode = stats.hasErrors() ? 1 : 0
