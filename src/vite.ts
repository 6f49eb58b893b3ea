/**
 * The plugin for Vite and vitest. It needs `unplugin` and `oxc-parser`.
 */
import type { Plugin } from "vite"
import { plugin } from "./internal/plugin/vite.ts"

/** Gives each task set and plain module a worker entry of its own, in builds, the development server and vitest. */
export default function effectExecutor(): Plugin {
  return plugin()
}
