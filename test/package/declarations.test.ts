/**
 * A library that hands our functions on must be able to emit declarations, for which each type needs a public name.
 */
import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import * as index from "../../src/index.ts"
import { bin, launch, root } from "../support/programs.ts"

const project = join(root, "build/declarations")
const installed = join(project, "node_modules/effect-executor")

const made = `
import { Config, Effect, Schema, Stream } from "effect"
export const task = Task.make("a", { payload: { n: Schema.Int }, run: () => Effect.void })
export const set = TaskSet.make(import.meta.url, [task])
export const module = TaskSet.fromModule<{ f(): Generator<number> }>("")
export class Pool extends Executor.Service<Pool>()("Pool", { workers: Workers.platform(set) }) {}
export const { layer, layerConfig, layerWith } = Pool
export const sized = Pool.layerWith(Config.all({ coreSize: Config.Int("N") }))
export const handle = Pool.use((pool) => pool.submit(task({ n: 1 })))
export const events = Pool.useSync((pool) => Stream.map(pool.events, (event) => ({ ...event })))
export const generic = <A, E, R, O extends Executor.SubmitOptions>(effect: Effect.Effect<A, E, R>, options: O) =>
  main.submit(effect, options)
export const moduleOf = <M>(url: URL) => TaskSet.fromModule<M>(url).tasks
export const partsOf = (rejection: RejectionPolicy.Rejection, options: Workers.Options, hooks: Executor.Hooks) =>
  [{ ...rejection }, rejection.fallback, rejection.forward, { ...options }, { ...hooks }] as const
declare const main: Executor.Executor
declare const pool: Pool["Service"]`

it.effect.each(["subpaths", "the index"])(
  "a library that imports %s can export every function, member and result",
  (style) =>
    Effect.gen(function* () {
      const members = Object.keys(yield* index.Executor.make())
      const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"))
      const lines = [made, ...members.map((name) => `export const ${name}_ = [main.${name}, pool.${name}] as const`)]
      for (const module of Object.keys(exports).flatMap((path) => /^\.\/(\w+)$/.exec(path)?.[1] ?? [])) {
        // The errors must have a name even where the library does not import them.
        if (module === "errors") continue
        const names = Object.keys(yield* Effect.promise(() => import(`../../src/${module}.ts`)))
        const isInIndex = style === "the index" && module in index
        lines.push(
          isInIndex
            ? `import { ${module} } from "effect-executor"`
            : `import * as ${module} from "effect-executor/${module}"`
        )
        lines.push(...names.map((name) => `export const ${module}_${name} = ${module}.${name}`))
      }

      rmSync(project, { recursive: true, force: true })
      for (const name of ["dist", "package.json"]) cpSync(join(root, name), join(installed, name), { recursive: true })
      const compilerOptions = {
        module: "nodenext",
        strict: true,
        skipLibCheck: true,
        types: ["node"],
        declaration: true
      }
      writeFileSync(join(project, "package.json"), JSON.stringify({ type: "module" }))
      writeFileSync(join(project, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["library.ts"] }))
      writeFileSync(join(project, "library.ts"), lines.join("\n"))
      expect(yield* Effect.promise(() => launch([bin("tsc"), "-p", project]).done)).toMatchObject({
        code: 0,
        stdout: ""
      })
      expect(readFileSync(join(project, "library.d.ts"), "utf8")).not.toMatch(/\bany\b|internal/)
    })
)
