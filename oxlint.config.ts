import { builtinModules } from "node:module"
import { defineConfig, type OxlintOverride } from "oxlint"

/**
 * The folders of src/internal, from the bottom up, each with those that it may import from, types included. Any of them
 * may import errors.ts, and the types of Task.ts and TaskHandle.ts, which lie beneath the pool.
 */
const layers = {
  runtime: [],
  options: ["runtime"],
  collections: [],
  codec: ["runtime"],
  channel: ["runtime", "codec"],
  task: ["runtime", "options", "codec", "channel"],
  plain: ["runtime", "options", "codec", "task"],
  queues: ["collections"],
  pool: ["runtime", "options", "collections", "task", "queues"],
  fibers: ["runtime", "options", "task", "pool"],
  executor: ["runtime", "options", "task", "queues", "pool", "fibers"],
  parent: ["runtime", "options", "codec", "channel", "task", "plain", "pool", "fibers"],
  platform: ["runtime", "options", "codec", "channel", "parent"],
  worker: ["runtime", "codec", "channel", "task", "plain"],
  cluster: ["runtime", "options", "codec", "task", "pool", "fibers", "executor"],
  plugin: ["runtime"]
}
type Layer = keyof typeof layers

const mayTouchARuntime: ReadonlyArray<Layer> = ["runtime", "platform", "cluster", "plugin"]

/** What the worker of a plain module loads. test/platform/bundles.test.ts checks the whole of that graph. */
const withoutEffect: Partial<Record<Layer, string>> = {
  worker: "{frames,loop,memoryLimit,plain,run,serve,spinner}.ts",
  plain: "{call,module}.ts",
  task: "{current,outlet}.ts",
  channel: "**",
  codec:
    "{buffers,format,garbage,generate,input,instances,kinds,memory,output,path,properties,reader,recipes,seen,shapes,snapshot,text,unsendable,valueReader,valueWriter,wireExit,writer}.ts"
}

const ban = (regex: string, message: string, allowTypeImports = false) => ({ regex, message, allowTypeImports })

const runtimes = ban(
  String.raw`^(node|bun):|^@effect/platform-|^(${builtinModules.join("|")}|bullmq|ioredis|pg)$`,
  "Only runtime/, platform/, cluster/ and plugin/ may touch a runtime. Go through runtime/ or #platform/*.",
  true
)
const platforms = ban("/platform/", "Export conditions choose a platform: import #platform/parent.")
const effect = ban("^@?effect(/|$)", "The worker of a plain module loads this file, and must not load Effect.", true)
const barrel = ban("^effect$", "Import effect/Effect and the like: the barrel slows every worker's start.")
const publicModules = ban(
  String.raw`\.\./(Executor|RejectionPolicy|TaskSet|WorkQueue|Workers|BullMQ|index)\.ts$`,
  "Imports run down from the public modules, never up to them."
)

const layersOtherThan = (allowed: ReadonlyArray<string>, from: string) => {
  const others = Object.keys(layers).filter((layer) => !allowed.includes(layer))
  return ban(
    String.raw`^(\./|(\.\./)+)(${others.join("|")})/`,
    `Imports run down the layers, and that is not below ${from}.`
  )
}

const runtimeGlobals = [
  "process",
  "Buffer",
  "setImmediate",
  "require",
  "Bun",
  "Deno",
  "navigator",
  "document",
  "window"
]

const restrict = (files: string, ...patterns: Array<ReturnType<typeof ban>>): OxlintOverride => ({
  files: [files],
  rules: {
    "no-sequences": "error",
    "no-restricted-imports": ["error", { patterns: [barrel, ...patterns] }],
    "no-restricted-globals": patterns.includes(runtimes)
      ? ["error", { globals: runtimeGlobals, checkGlobalObject: true }]
      : "off"
  }
})

// A later entry replaces an earlier one, so each is complete.
const overrides = [
  restrict("src/*.ts", runtimes, platforms),
  restrict("src/worker.ts", runtimes, platforms, effect),
  restrict("src/internal/*.ts", ban(".", "Every file belongs in a folder that says its job.")),
  ...(Object.keys(layers) as Array<Layer>).flatMap((layer) => {
    const folder = `src/internal/${layer}`
    const bans = [layersOtherThan([layer, ...layers[layer]], `${layer}/`)]
    if (!mayTouchARuntime.includes(layer)) bans.push(runtimes)
    // The cluster is built on the public executor.
    if (layer !== "cluster") bans.push(publicModules)
    const plain = withoutEffect[layer]
    return [restrict(`${folder}/**`, ...bans), ...(plain ? [restrict(`${folder}/${plain}`, ...bans, effect)] : [])]
  })
]

export default defineConfig({
  plugins: ["typescript", "import", "oxc"],
  categories: { correctness: "error" },
  env: { node: true, browser: true },
  globals: { Bun: "readonly", Deno: "readonly" },
  rules: {
    "import/no-cycle": ["error", { ignoreTypes: false }],
    "import/namespace": ["error", { allowComputed: true }],
    "typescript/no-explicit-any": "error",
    "require-yield": "off"
  },
  overrides
})
