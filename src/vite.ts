/**
 * The plugin for Vite and vitest. It needs `unplugin` and `oxc-parser`.
 */
import type { Plugin } from "vite"
import { plugin } from "./internal/plugin/vite.ts"

/**
 * Gives each task set and plain module a worker entry of its own, in builds, the development server and vitest.
 *
 * @remarks
 * For a server an entry is a chunk, so code splitting must stay on, and packages stay outside it unless you set
 * `ssr.noExternal`. For a browser it is built with `worker.plugins`, a top-level `await` needs `worker.format: "es"`, and
 * a Content Security Policy must allow `blob:` in `worker-src`. In development only new workers get your edits, and Node
 * itself loads CommonJS modules and installed packages.
 */
export default function effectExecutor(): Plugin {
  return plugin()
}
