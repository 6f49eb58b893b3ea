import { bundlerAdvice } from "../runtime/bundlers.ts"

/**
 * The file that serves a module which no bundler has built. It is found by text, or a bundler would copy it as an
 * asset.
 */
export const ownEntry = (): string => {
  const own = String(import.meta.url)
  const entry = own.replace(/plain\/ownEntry\.([jt]s)(\?.*)?$/, (_, type) =>
    type === "ts" ? "worker/plain.ts" : "worker/bundle/plain.js"
  )
  if (entry !== own) return entry
  throw new Error(`effect-executor's own worker file is not part of this program. ${bundlerAdvice}`)
}

/** Nothing calls this. It shows that file to a tool that traces imports for a deployment, and bundlers drop it. */
export const tracedEntry = (): Promise<unknown> => import(/* webpackIgnore: true */ "#worker/plain")
