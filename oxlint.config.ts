import { builtinModules } from "node:module"
import { defineConfig, type OxlintOverride } from "oxlint"

/**
 * The folders of src/internal, each with those whose values it may import. Types may be imported from anywhere,
 * and so may errors.ts, the files directly in src/internal, and those directly in platform/.
 */
const layers = {
  executor: ["pool", "queues", "fibers", "collections"],
  pool: ["queues", "collections"],
  queues: ["collections"],
  collections: [],
  fibers: ["pool", "plain", "collections"],
  parent: ["pool", "fibers", "plain", "channel", "codec"],
  cluster: ["pool", "fibers", "plain", "codec", "collections"],
  worker: ["plain", "channel", "codec"],
  plain: ["codec"],
  channel: ["codec"],
  codec: [],
  platform: ["parent", "pool", "channel", "codec"],
  plugin: []
}
type Layer = keyof typeof layers

const mayTouchARuntime: ReadonlyArray<Layer> = ["platform", "cluster", "plugin"]

/** What the worker of a plain module loads. test/platform/bundles.test.ts checks the whole of that graph. */
const withoutEffect: Partial<Record<Layer, string>> = {
  worker: "{loop,memoryLimit,outbox,plain,run,serve,spinner}.ts",
  plain: "module.ts",
  channel: "**",
  codec:
    "{buffers,ending,format,garbage,generate,input,instances,kinds,memory,output,path,properties,reader,recipes,refusals,seen,shapes,snapshot,text,valueReader,valueWriter,writer}.ts"
}

const ban = (regex: string, message: string) => ({ regex, message, allowTypeImports: true })

const runtimes = ban(
  String.raw`^(node|bun):|^@effect/platform-|/platform/(node|web)/|^(${builtinModules.join("|")}|bullmq|ioredis|pg)$`,
  "Only platform/, cluster/ and plugin/ may touch a runtime. Go through #platform/parent or #platform/worker."
)
const effect = ban("^@?effect(/|$)", "The worker of a plain module loads this file, and must not load Effect.")
const barrel = ban("^effect$", "Import effect/Effect and the like: the barrel slows every worker's start.")
const publicModules = ban(
  String.raw`\.\./([A-Z]\w+|index)\.ts$`,
  "Imports run down from the public modules, never up to them."
)

const layersOtherThan = (allowed: ReadonlyArray<string>, from: string) => {
  const others = Object.keys(layers).filter((layer) => layer !== "platform" && !allowed.includes(layer))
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
    "no-restricted-imports": ["error", { patterns: [barrel, ...patterns] }],
    "no-restricted-globals": patterns.includes(runtimes)
      ? ["error", { globals: runtimeGlobals, checkGlobalObject: true }]
      : "off"
  }
})

// A later entry replaces an earlier one, so each is complete.
const overrides = [
  restrict("src/*.ts", runtimes),
  restrict("src/worker.ts", runtimes, effect),
  restrict("src/internal/*.ts", runtimes, publicModules, layersOtherThan(["codec"], "the shared files")),
  ...(Object.keys(layers) as Array<Layer>).flatMap((layer) => {
    const folder = `src/internal/${layer}`
    const bans = [layersOtherThan([layer, ...layers[layer]], `${layer}/`)]
    if (!mayTouchARuntime.includes(layer)) bans.push(runtimes)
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
    "import/no-cycle": ["error", { ignoreTypes: true }],
    "import/namespace": ["error", { allowComputed: true }],
    "typescript/no-explicit-any": "error",
    "require-yield": "off"
  },
  overrides
})
