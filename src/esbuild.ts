/**
 * The plugin for esbuild. It needs `unplugin` and `oxc-parser`.
 */
import type { Plugin } from "esbuild"
import { plugin } from "./internal/plugin/esbuild.ts"

/**
 * Gives each task set and plain module a worker entry of its own. Put it before plugins that load scripts.
 *
 * @remarks
 * It turns `metafile` on. Other plugins run for each entry too, but their `onEnd` does not. Without `splitting`, an ES
 * module bundle imports a plain module's external packages in the parent too.
 */
export default function effectExecutor(): Plugin {
  return plugin([])
}
