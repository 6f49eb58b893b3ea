/**
 * The package installs beside any version of a bundler, so the plugin checks what it finds when it is used.
 */
import { existsSync, readFileSync } from "node:fs"
import { createRequire } from "node:module"
import { join } from "node:path"
import { usePlatform } from "../runtime/bundlers.ts"

const least = { Vite: "7.0.0", webpack: "5.90.0", esbuild: "0.25.0", unplugin: "2.3.0", "oxc-parser": "0.100.0" }

/** The error for a bundler that only resembles the one that the plugin is for. */
export const wrongBundler = (wanted: "Vite" | "webpack" | "esbuild"): Error =>
  new Error(
    `This plugin of effect-executor works only in ${wanted} itself. In this build, leave it out and ${usePlatform}`
  )

export const checkVersion = (name: keyof typeof least, found: string | undefined): void => {
  if (found !== undefined && found.localeCompare(least[name], "en", { numeric: true }) >= 0) return
  throw new Error(
    `effect-executor's plugin needs ${name} ${least[name]} or later, and found ${found ?? "an older one"}. Upgrade it, or ${usePlatform}`
  )
}

/** Checks what the plugin itself is built on. Not every version exports its package.json, so that is looked for. */
export const checkLibraries = (): void => {
  const { resolve } = createRequire(import.meta.url)
  for (const name of ["unplugin", "oxc-parser"] as const) {
    const manifest = resolve
      .paths(name)
      ?.map((folder) => join(folder, name, "package.json"))
      .find((path) => existsSync(path))
    // Yarn's Plug'n'Play has no such folders.
    if (manifest !== undefined) checkVersion(name, JSON.parse(readFileSync(manifest, "utf8")).version)
  }
}
