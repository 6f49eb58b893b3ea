/**
 * `npm run test:stores -- [NAME…]`: the cluster's tests on other releases of the stores and of BullMQ than `npm test`
 * uses, and beside earlier releases of this package. It needs git's history, Debian's `postgresql-15` and `pgbouncer`,
 * and micromamba, with which it installs the other servers under `build/stores`.
 */
import { execFileSync, spawnSync } from "node:child_process"
import { cpSync, existsSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { join } from "node:path"

const root = join(import.meta.dirname, "../..")
const home = join(root, "build/stores")

/** The tests run whatever `redis-server` comes first on the path. */
const fromConda = (name: string, version: string) => {
  const [prefix, path] = [join(home, name), join(home, `${name}-path`)]
  if (!existsSync(path)) {
    execFileSync("micromamba", ["create", "-qy", "-p", prefix, "-c", "conda-forge", `${name}=${version}`], {
      stdio: "inherit"
    })
    mkdirSync(path)
    symlinkSync(join(prefix, "bin", name), join(path, "redis-server"))
  }
  return `${path}:${process.env.PATH}`
}

/** A copy of the project in which these packages hide the usual ones. */
const copyWith = (...packages: Array<string>) => {
  const cwd = join(home, "project")
  rmSync(cwd, { recursive: true, force: true })
  mkdirSync(cwd, { recursive: true })
  writeFileSync(join(cwd, "package.json"), "{}")
  execFileSync("npm", ["install", "--silent", "--ignore-scripts", "--legacy-peer-deps", ...packages], {
    cwd,
    stdio: "inherit"
  })
  const filter = (path) => !path.endsWith("node_modules")
  for (const name of ["src", "dist", "test", "examples", "package.json", "tsconfig.json"])
    cpSync(join(root, name), join(cwd, name), { recursive: true, filter })
  cpSync(join(root, "vitest.stores.config.ts"), join(cwd, "vitest.stores.config.ts"))
  return cwd
}

const usual = ["test/cluster", "test/matrix/cluster"]

const setUps = {
  releases: () => ({ filters: ["test/stores"] }),
  "valkey-postgres15": () => ({
    filters: usual,
    env: { PATH: fromConda("valkey-server", "9.1"), POSTGRES_BIN: "/usr/lib/postgresql/15/bin" }
  }),
  "redis8-newest-bullmq": () => ({
    filters: [...usual, "test/stores/bypasses"],
    env: { PATH: fromConda("redis-server", "8.8") },
    cwd: copyWith("bullmq@6")
  })
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(setUps)
const failed = names.filter((name) => {
  if (!(name in setUps)) throw new Error(`There is no set-up ${name}. There are ${Object.keys(setUps).join(", ")}`)
  console.log(`\n${name}`)
  const { cwd = root, env, filters } = setUps[name]()
  const command = ["run", "--config", "vitest.stores.config.ts", ...filters]
  return spawnSync("vitest", command, { cwd, env: { ...process.env, ...env }, stdio: "inherit" }).status !== 0
})
console.log(failed.length > 0 ? `FAILED: ${failed.join(", ")}` : "passed")
process.exitCode = failed.length > 0 ? 1 : 0
