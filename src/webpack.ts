/**
 * The plugin for webpack and Next.js. It needs `unplugin` and `oxc-parser`.
 */
import { plugin } from "./internal/plugin/webpack.ts"

/**
 * Gives each task set and plain module a worker entry of its own.
 *
 * @remarks
 * In CommonJS, write `require("effect-executor/webpack").default`. Next.js takes it only with `--webpack`: push it onto
 * `config.plugins` in the `webpack` function of its configuration. In a browser, `worker-src` must allow `blob:`.
 */
export default function effectExecutor(): { apply(compiler: object): void } {
  return plugin()
}
