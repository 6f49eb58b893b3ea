/**
 * The plugin, for every bundler. What differs, which is how an entry gets built, is in an `Adapter`.
 */
import type { UnpluginBuildContext, UnpluginOptions } from "unplugin"
import { type Bundler, rewrite } from "./rewrite.ts"

export const pluginName = "effect-executor"

export interface Adapter {
  /** Hooks that only this bundler has. */
  readonly hooks: Partial<UnpluginOptions>
  /** Undefined leaves the module alone. */
  bundlerFor(context: UnpluginBuildContext, source: string): Bundler | undefined
}

export const definePlugin = (adapter: Adapter): UnpluginOptions => ({
  name: pluginName,
  ...adapter.hooks,
  transform: {
    filter: {
      id: /\.([cm]?[jt]sx?|vue|svelte|astro)($|\?)/,
      // Only to spare most modules the parser: a call has to get either TaskSet or a location from somewhere.
      code: /effect-executor|TaskSet|import\s*\.\s*meta|__filename|__dirname|require\s*\.\s*resolve/
    },
    async handler(source, id) {
      const file = id.replace(/\?[^/\\]*$/, "")
      const bundler = adapter.bundlerFor(this, source)
      const code = bundler && (await rewrite(source, file, bundler, (message) => this.warn(message)))
      // A null map says that no code has moved.
      return code === undefined ? undefined : { code, map: null }
    }
  }
})
