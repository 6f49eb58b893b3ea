import effectExecutor from "effect-executor/vite"
import { resolve } from "node:path"
import { build } from "vite"
import { lastWorker } from "./lastWorker.js"

const { bare, entry, format, hasPackages, isBrowser, last, ...options } = JSON.parse(process.argv[2])

const order = last && lastWorker(last)
const entryFileNames = isBrowser ? "main.js" : format === "esm" ? "main.mjs" : "main.cjs"
const chunkFileNames = `chunks/[name]-[hash]${entryFileNames.slice(4)}`

await build({
  configFile: false,
  logLevel: "warn",
  resolve: { alias: { "~lib": resolve("src/lib") } },
  ssr: hasPackages ? { noExternal: true } : {},
  build: {
    ssr: !isBrowser,
    sourcemap: true,
    assetsInlineLimit: 0,
    chunkSizeWarningLimit: Infinity,
    rolldownOptions: {
      input: entry,
      checks: { bundlerTimings: false },
      output: { format, entryFileNames, chunkFileNames }
    }
  },
  plugins: bare ? [] : [effectExecutor()],
  worker: { plugins: () => [order] },
  ...options
})
