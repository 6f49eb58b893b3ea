// Installs the tools of each area that has a package.json of its own, unless its lockfile is already installed.
import { execFileSync } from "node:child_process"
import { copyFileSync, existsSync, readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"

export default () => {
  for (const area of readdirSync(import.meta.dirname)) {
    const cwd = join(import.meta.dirname, area)
    if (!existsSync(join(cwd, "package.json"))) continue
    const [wanted, installed] = [join(cwd, "package-lock.json"), join(cwd, "node_modules/.installed-lock.json")]
    if (existsSync(installed) && readFileSync(installed).equals(readFileSync(wanted))) continue
    execFileSync("npm", ["ci", "--loglevel=error", "--no-audit", "--no-fund"], { cwd, stdio: "inherit" })
    copyFileSync(wanted, installed)
  }
}
