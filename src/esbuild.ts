/**
 * The plugin for esbuild. It needs `unplugin` and `oxc-parser`.
 */
import type { Plugin } from "esbuild"
import { plugin } from "./internal/plugin/esbuild.ts"

/** Gives each task set and plain module a worker entry of its own. Put it before plugins that load scripts. */
export default function effectExecutor(): Plugin {
  return plugin([])
}
