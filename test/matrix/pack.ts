import { execFileSync } from "node:child_process"
import { mkdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { root } from "../support/programs.ts"

/** Makes `app` an ESM application that has the packed package, and links to our copies of `dependencies`. */
export const installPacked = (app: string, dependencies: Array<string>) => {
  const installed = join(app, "node_modules/effect-executor")
  mkdirSync(installed, { recursive: true })
  const options = { cwd: root, encoding: "utf8" } as const
  const tarball = join(
    app,
    execFileSync("npm", ["pack", "--ignore-scripts", "--silent", "--pack-destination", app], options).trim()
  )
  execFileSync("tar", ["-xzf", tarball, "-C", installed, "--strip-components=1"])
  rmSync(tarball)
  for (const name of dependencies) {
    const link = join(app, "node_modules", name)
    mkdirSync(dirname(link), { recursive: true })
    symlinkSync(join(root, "node_modules", name), link)
  }
  writeFileSync(join(app, "package.json"), `{ "type": "module" }`)
}
