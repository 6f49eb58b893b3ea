/**
 * Runs the built package against an Effect that a minor release has changed.
 */
import { describe, expect, it } from "@effect/vitest"
import { Schema, SchemaAST } from "effect"
import { globSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { storedNames } from "../../src/internal/codec/storedNames.ts"
import { root, run } from "../support/programs.ts"

const fixture = (name) => join(import.meta.dirname, "changed", name)
const under = (changes, [program, ...args], env = {}) =>
  run(["--import", fixture("hook.mjs"), fixture(program), ...args], {
    env: { ...env, CHANGES: JSON.stringify(changes) }
  })
const featuresUnder = async (changes, env?) => JSON.parse(await under(changes, ["main.mjs"], env))

/** The module keeps the value for itself, as after a rename. */
const removed = (file, name) => [file, `export (const|class) ${name}\\b`, `$1 ${name}`]

const working = {
  fibers: 2,
  threads: 4,
  transfer: "8 moved",
  sizes: "read",
  ip: "10.0.0.1",
  mac: "00:00:5e:00:53:01",
  metrics: true,
  redaction: expect.stringMatching(/^(?!.*hunter2).*x-own.*token.*done/),
  unredacted: expect.stringContaining("hunter2"),
  warnings: []
}

describe("when Effect changes what is unstable", () => {
  it("these are all that the source takes from it", () => {
    const used = new Set()
    for (const file of globSync("src/**/*.ts", { cwd: root })) {
      const source = readFileSync(join(root, file), "utf8").replace(/\/\*.*?\*\//gs, "")
      for (const [, alias, module] of source.matchAll(/^import \* as (\w+) from "effect\/(.*)"/gm))
        for (const [, name] of source.matchAll(new RegExp(`\\b${alias}\\.(\\w+)`, "g"))) used.add(`${module} ${name}`)
      for (const [, names, module] of source.matchAll(/^import \{(.*)\} from "effect\/(.*)"/gm))
        for (const name of names.match(/\w+/g)) used.add(`${module} ${name}`)
    }
    const isUnstable = (use) => {
      const [module, name] = use.split(" ")
      const source = readFileSync(join(root, `node_modules/effect/dist/${module}.d.ts`), "utf8")
      const at = source.search(new RegExp(`^export declare (const|class|function) ${name}\\b`, "m"))
      return at >= 0 && /@stability (?!stable)/.test(source.slice(source.lastIndexOf("/**", at), at))
    }
    // To add one: touch it only where it is needed, let only that feature fail without it, and test that below.
    expect([...used].filter(isUnstable).sort()).toEqual([
      "ByteSize fromInput",
      "Metric registerUnsafe",
      ...["HostPort", "InetAddress", "IpAddress", "IpInterface", "IpNetwork", "MacAddress", "UnixPathAddress"].map(
        (name) => `Schema ${name}FromString`
      ),
      "http/Headers CurrentRedactedNames",
      "http/UrlParams CurrentRedactedNames",
      "workers/Transferable Collector",
      "workers/Transferable Uint8Array",
      "workers/Worker CloseTimeout",
      "workers/Worker Spawner",
      "workers/Worker WorkerPlatform",
      "workers/Worker makePlatform",
      "workers/WorkerError WorkerError",
      "workers/WorkerError WorkerReceiveError",
      "workers/WorkerRunner WorkerRunnerPlatform"
    ])
  })

  it("only the metrics are lost without Metric.registerUnsafe, with a warning", async () => {
    expect(await featuresUnder([removed("Metric", "registerUnsafe")])).toEqual({
      ...working,
      metrics: false,
      warnings: [expect.stringContaining("has no metrics under this release of Effect")]
    })
  })

  it("only a size in words is refused without ByteSize.fromInput", async () => {
    expect(await featuresUnder([removed("ByteSize", "fromInput")])).toEqual({
      ...working,
      sizes: expect.stringContaining("maxMemory must be a number of bytes")
    })
  })

  it.each(["WorkerPlatform", "Spawner", "CloseTimeout"])(
    "fibers work, and threads are refused, without %s",
    async (name) => {
      const renamed = ["workers/Worker", "@effect/platform-node/dist/NodeWorker"].map((file) => [
        file,
        `\\b${name}\\b`,
        "Other"
      ])
      expect(await featuresUnder(renamed)).toMatchObject({
        fibers: 2,
        metrics: true,
        threads: expect.stringContaining("this release of Effect lacks one")
      })
    }
  )

  it("threads work without what only Bun and the application's own workers need", async () => {
    const changes = [
      ["workers/Worker", "makePlatform", "other"],
      ["@effect/platform-node/dist/NodeWorker", "makePlatform", "other"],
      removed("workers/WorkerRunner", "WorkerRunnerPlatform")
    ]
    expect(await featuresUnder(changes)).toEqual(working)
  })

  it("buffers still move without the parts of Transferable", async () => {
    const changes = ["makeCollectorUnsafe", "Collector", "Uint8Array"].map((name) =>
      removed("workers/Transferable", name)
    )
    expect(await featuresUnder(changes)).toEqual(working)
  })

  it("names are still hidden, and buffers moved, under other keys", async () => {
    const changes = [
      ["http/Headers", '"effect/Headers/CurrentRedactedNames"', '"effect/http/Headers/Hidden"'],
      ["http/UrlParams", '"effect/http/UrlParams/CurrentRedactedNames"', '"~http/RedactedParams"'],
      ["Redactable", '"~effect/Redactable"', '"~effect/Redactable/2"'],
      ["workers/Transferable", '"effect/workers/Transferable/Collector"', '"effect/Transferable/Collector"']
    ]
    expect(await featuresUnder(changes)).toEqual(working)
  })

  it("names are still hidden once their references have other exports too", async () => {
    const changes = [
      ["http/Headers", "CurrentRedactedNames", "Hidden"],
      ["http/UrlParams", "CurrentRedactedNames", "RedactedParams"]
    ]
    expect(await featuresUnder(changes)).toEqual(working)
  })

  it("only one kind of address is refused without its Schema", async () => {
    expect(await featuresUnder([removed("Schema", "MacAddressFromString")])).toEqual({
      ...working,
      mac: expect.stringContaining("without a Schema that can encode it")
    })
  })

  it("a value is hidden whole if the names to hide take a form that cannot be sent", async () => {
    const changes = ["http/Headers", "http/UrlParams"].map((file) => [
      file,
      "Context\\.get\\(context, CurrentRedactedNames\\)",
      "[...$&]"
    ])
    expect(await featuresUnder(changes, { NAMES: "set" })).toEqual({
      ...working,
      redaction: "[ '[Unreadable]', '[Unreadable]', 'done' ]"
    })
  })

  it("a task's namesake is still refused when Effect.fn has another text", async () => {
    const changes = [["internal/effect", "body\\.apply\\(this, arguments\\)", "Reflect.apply(body, this, arguments)"]]
    expect(await under(changes, ["namesake.mjs"])).toContain("is not the task of that name")
  })
})

describe("a stored job", () => {
  it.each([
    ["its wording", ["Schema", 'expected: (["`])', "expected: $1some "]],
    ["its ids", ["Schema", '"effect/schema/', '"effect/Schema/']]
  ])("opens in both directions when Effect changes %s", async (_, change) => {
    const [before, after] = [await under([], ["stored.mjs"]), await under([change], ["stored.mjs"])]
    expect([await under([change], ["stored.mjs", before]), await under([], ["stored.mjs", after])]).toEqual([
      "true",
      "true"
    ])
  })

  it("has the names that earlier releases took from Effect 4.2", () => {
    const names = Object.values(Schema).flatMap((member) => {
      try {
        const schema = Schema.isSchema(member) ? member : member(Schema.String, Schema.String, Schema.String)
        const { expected, representation } = SchemaAST.toEncoded(schema.ast).annotations
        return storedNames.has(representation.id) ? [[representation.id, expected]] : []
      } catch {
        return []
      }
    })
    expect(new Map(names).size).toBeGreaterThan(storedNames.size - 3)
    expect(names.filter(([id, expected]) => storedNames.get(id) !== expected)).toEqual([])
  })
})
