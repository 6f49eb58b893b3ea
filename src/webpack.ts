/**
 * The plugin for webpack and Next.js. It needs `unplugin` and `oxc-parser`.
 */
import { plugin } from "./internal/plugin/webpack.ts"

/** Gives each task set and plain module a worker entry of its own. */
export default function effectExecutor(): { apply(compiler: object): void } {
  return plugin()
}
