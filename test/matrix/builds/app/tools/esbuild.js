import effectExecutor from "effect-executor/esbuild"
import { build } from "esbuild"

const { bare, entry, format, hasPackages, isBrowser, ...options } = JSON.parse(process.argv[2])

await build({
  entryPoints: { main: entry },
  outdir: options.outfile ? undefined : "dist",
  outExtension: { ".js": isBrowser ? ".js" : format === "esm" ? ".mjs" : ".cjs" },
  bundle: true,
  platform: isBrowser ? "browser" : "node",
  format,
  external: hasPackages ? [] : ["effect", "effect-executor"],
  minify: true,
  sourcemap: true,
  alias: { "~lib": "./src/lib" },
  plugins: bare ? [] : [effectExecutor()],
  ...options
})
