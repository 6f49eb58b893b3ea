/**
 * Copies of a small application, in a folder with awkward characters, beside the packed package.
 */
import { cpSync, mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { findPackageJSON } from "node:module"
import { dirname, join } from "node:path"
import { beforeAll } from "vitest"
import { launch, scratch } from "../../support/programs.ts"
import { installPacked } from "../pack.ts"

const tools = ["unplugin", "oxc-parser", "esbuild", "vite", "vitest", "tsx", "webpack", "rolldown", "@rspack/core"]

export const greetings = (...kinds: Array<string>) =>
  kinds.map((kind) => `hello ${kind}, HELLO ${kind.toUpperCase()}`).join("\n")

/** What src/main.ts prints. The last line is from a stack trace in a worker, so it tests the source map. */
export const mainOutput = `main starts\n${greetings("fibers", "threads", "processes")}\ntasks.ts:12`

/** What commonjs/main.cjs prints. */
export const commonJsOutput = greetings("threads", "processes")

export const advice = /that is the likely cause: add the plugin from effect-executor\/vite/

export const viteConfig = (plugins, test = {}) => `import effectExecutor from "effect-executor/vite"
  export default { plugins: [${plugins}], resolve: { alias: { "~lib": import.meta.dirname + "/src/lib" } }, test: ${JSON.stringify(test)} }`

/** Call it at the top level. */
export const workspace = () => {
  const directory = scratch("builds-")
  const home = join(directory, `my "apps" é's`)
  let count = 0

  beforeAll(() => {
    installPacked(home, ["effect", "@effect"])
    mkdirSync(join(home, "node_modules/@rspack"))
    for (const name of tools)
      symlinkSync(dirname(findPackageJSON(name, import.meta.url)), join(home, "node_modules", name))
  })

  /** A new copy of the application, with `files` added to it. */
  return (files: Record<string, string> = {}) => {
    const cwd = join(home, `app ${++count}`)
    cpSync(join(import.meta.dirname, "app"), cwd, { recursive: true })
    const write = (name: string, text: string) => {
      mkdirSync(dirname(join(cwd, name)), { recursive: true })
      writeFileSync(join(cwd, name), text)
    }
    for (const [name, text] of Object.entries(files)) write(name, text)
    let hasPackages = false
    return {
      cwd,
      write,
      /** Runs one of app/tools, which must succeed, and gives its warnings. `hasPackages` bundles those too, slowly. */
      async build(tool: string, options: object) {
        hasPackages = "hasPackages" in options
        const args = [`tools/${tool}.js`, JSON.stringify({ entry: "./src/main.ts", format: "esm", ...options })]
        const { code, stderr, stdout } = await launch(args, { cwd }).done
        if (code !== 0) throw new Error(`The build failed:\n${stdout}${stderr}`)
        return stderr.trim()
      },
      /** Moves the output, away from every node_modules if it needs none, and deletes the source. */
      deploy() {
        const deployed = join(hasPackages ? directory : home, `deployed 100% #${count}`)
        renameSync(join(cwd, "dist"), deployed)
        rmSync(cwd, { recursive: true })
        return deployed
      }
    }
  }
}
