/**
 * Builds the playground with our Vite plugin, and serves it on loopback: `npm run playground`.
 * `PORT` chooses the port; if that one is taken, the next free one is used.
 */
import effectExecutor from "effect-executor/vite"
import { join } from "node:path"
import { build, type InlineConfig, preview } from "vite"
import { writeManual } from "./manual.ts"

const port = Number(process.env.PORT || 4173)
if (!Number.isInteger(port) || port < 0 || port > 65_535) {
  console.error(`PORT must be a whole number from 0 to 65535, not ${JSON.stringify(process.env.PORT)}`)
  process.exit(2)
}

const outDir = join(import.meta.dirname, "../../build/playground")

const config: InlineConfig = {
  configFile: false,
  appType: "mpa",
  root: join(import.meta.dirname, "page"),
  logLevel: "warn",
  plugins: [effectExecutor()],
  build: {
    outDir,
    emptyOutDir: true,
    rolldownOptions: { checks: { bundlerTimings: false } }
  },
  preview: {
    host: "127.0.0.1",
    port,
    // These let the page share memory with its workers. Without them the pool uses postMessage.
    headers: { "Cross-Origin-Opener-Policy": "same-origin", "Cross-Origin-Embedder-Policy": "require-corp" }
  }
}

await build(config)
writeManual(join(outDir, "manual"))
const { resolvedUrls } = await preview(config)
console.log(`The playground is at ${resolvedUrls?.local[0]} (Ctrl-C stops it)`)
