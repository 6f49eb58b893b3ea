import { describe, expect, it } from "@effect/vitest"
import { existsSync, writeFileSync } from "node:fs"
import { basename, dirname, join, resolve } from "node:path"
import { parseSync } from "oxc-parser"
import { rewrite } from "../../src/internal/plugin/rewrite.ts"
import { scratch } from "../support/programs.ts"

const directory = scratch("rewrite-")
const files = {
  "work.ts": "",
  [`it's "odd" \${a}.ts`]: "",
  "renames.ts": `export { TaskSet as Jobs } from "effect-executor"`,
  "stars.ts": `export * from "./cycle.ts"\nexport * from "./renames.ts"\nexport * as Sets from "effect-executor/TaskSet"`,
  "cycle.ts": `export * from "./stars.ts"\nexport * as Again from "./cycle.ts"`,
  "locals.ts": `import { TaskSet } from "effect-executor"
    const Local = TaskSet
    export { Local }
    export const { make: makeSet } = TaskSet
    export default TaskSet`,
  "other.ts": `export const TaskSet = { make() {} }`
}
for (const [name, text] of Object.entries(files)) writeFileSync(join(directory, name), text)

const transform = async (source: string, name = "tasks.ts") => {
  const [targets, warnings] = [[], []]
  const bundler = {
    resolve: async (specifier, importer) => [resolve(dirname(importer), specifier)].find(existsSync),
    urlOf: async (target, importDefault) => {
      targets.unshift(`${target.isPlain ? "plain" : "set"} ${basename(target.file)}`)
      return importDefault("entry")
    }
  }
  const code = await rewrite(source, join(directory, name), bundler, (message) => warnings.push(message))
  if (code !== undefined) expect(parseSync(name.replace(/\.js$/, ".jsx"), code).errors).toEqual([])
  return { code, targets, warnings }
}

const imported = `import { TaskSet } from "effect-executor"\n`

it.each([
  `TaskSet.fromModule(() => import("./work.ts"))`,
  `const load = async function () { return import("./work.ts") }\nTaskSet.fromModule(load)`
])("the plugin leaves a module that is given as a function to the bundler: %s", async (source) => {
  expect(await transform(imported + source)).toEqual({ code: undefined, targets: [], warnings: [] })
})

describe("the plugin finds a task set", () => {
  it.each([
    [imported, "TaskSet.make"],
    [imported, `TaskSet["make"]`],
    [imported, "TaskSet?.make!<never>"],
    [imported, "(0, (TaskSet as typeof TaskSet).make)"],
    [`${imported}const Sets = TaskSet, { make: build } = Sets`, "build"],
    [`import { TaskSet as Sets } from "effect-executor"`, "Sets.make"],
    [`import * as All from "effect-executor"`, "All.TaskSet.make"],
    [`import * as Sets from "effect-executor/TaskSet"`, "Sets.make"],
    [`import { make as build } from "effect-executor/TaskSet"`, "build"],
    [`import All = require("effect-executor")`, "All.TaskSet.make"],
    [`const { TaskSet: { make } } = require("effect-executor")`, "make"],
    [`const Sets = __importStar(require("effect-executor/TaskSet"))`, "Sets.make"],
    [`const { TaskSet } = await import("effect-executor")`, "TaskSet.make"],
    [`import { Jobs } from "./renames.ts"`, "Jobs.make"],
    [`import { Jobs } from "./stars.ts"`, "Jobs.make"],
    [`import { Again } from "./stars.ts"`, "Again.Again.Jobs.make"],
    [`import * as Library from "./stars.ts"`, "Library.Sets.make"],
    [`import { Local } from "./locals.ts"`, "Local.make"],
    [`import { makeSet } from "./locals.ts"`, "makeSet"],
    [`import Sets from "./locals.ts"`, "Sets.make"]
  ])("after %j, as %s", async (header, callee) => {
    expect(await transform(`${header}\nexport default ${callee}(import.meta.url, [])`)).toMatchObject({
      targets: ["set tasks.ts"],
      warnings: []
    })
  })

  it("in JSX, and beside decorators and enums", async () => {
    const call = `${imported}export default TaskSet.make(import.meta.url, [])\n`
    expect((await transform(`${call}const a = <b>it's</b>`, "tasks.js")).targets).toEqual(["set tasks.js"])
    expect((await transform(`${call}enum A {}\n@b class C {}\n<A>1`)).targets).toEqual(["set tasks.ts"])
  })

  it("in CommonJS, to which it adds no import", async () => {
    const source = `const { TaskSet } = require("effect-executor")\nmodule.exports = TaskSet.make(__filename, [])`
    const module = {}
    const modules = { "effect-executor": { TaskSet: { make: (url) => url } }, entry: { default: "the URL" } }
    new Function("require", "module", (await transform(source, "tasks.cjs")).code)((id) => modules[id], module)
    expect(module.exports).toBe("the URL")
  })
})

describe("the plugin finds a plain module", () => {
  const header = `${imported}import path, { join } from "node:path"\nimport { fileURLToPath } from "url"\n`
  it.each([
    `new URL("./work.ts", import.meta.url)`,
    "new URL(`work.ts`, import.meta.url).href",
    `new URL("./w%6Frk.ts", import.meta.url)`,
    `fileURLToPath(new URL("./work.ts", import.meta.url))`,
    `import.meta.resolve("./work.ts")`,
    `require.resolve("./work.ts")`,
    `path.resolve(__dirname, "work.ts")`,
    `join(import.meta.dirname, "a", "../work.ts")`,
    `join(path.dirname(fileURLToPath(import.meta.url)), "work.ts")`
  ])("at %s", async (location) => {
    for (const use of [`TaskSet.fromModule(${location})`, `const url = ${location}\nTaskSet.fromModule(url)`]) {
      const { code, targets, warnings } = await transform(header + use)
      expect([targets, warnings]).toEqual([["plain work.ts"], []])
      expect(code).not.toContain(location)
    }
  })

  it("whose name has quotes, which stay data", async () => {
    const name = `it's "odd" \${a}.ts`
    const { code } = await transform(`${imported}TaskSet.fromModule(new URL(${JSON.stringify(name)}, import.meta.url))`)
    const [{ moduleRequest }] = parseSync("tasks.ts", code).module.dynamicImports
    expect(JSON.parse(code.slice(moduleRequest.start, moduleRequest.end))).toBe(join(directory, name))
  })
})

describe("the plugin leaves alone", () => {
  it.each([
    `${imported}// TaskSet.make(import.meta.url, [])\nconst text = "TaskSet.make(import.meta.url, [])"`,
    `${imported}export const f = (TaskSet) => TaskSet.make(import.meta.url, [])`,
    `${imported}function f() { TaskSet.make(import.meta.url, []); { var TaskSet } }`,
    `${imported}try {} catch ({ TaskSet }) { TaskSet.make(import.meta.url, []) }`,
    `import { Task } from "effect-executor"\nTask.make(import.meta.url, {})`,
    `import { TaskSet } from "./other.ts"\nTaskSet.make(import.meta.url, [])`,
    `import { Missing } from "./stars.ts"\nMissing.make(import.meta.url, [])`,
    `const a = b, b = a\na.make(import.meta.url)`,
    `${imported}this is not JavaScript`
  ])("%j", async (source) => {
    expect(await transform(`${source}\nexport const some = 1`)).toEqual({ code: undefined, targets: [], warnings: [] })
  })

  it("a set that no worker can reach, as in a main program", async () => {
    expect((await transform(`${imported}const tasks = TaskSet.make(import.meta.url, [])`)).code).toBeUndefined()
  })

  it("a module that it has already been through", async () => {
    const { code } = await transform(`${imported}export default TaskSet.make(import.meta.url, [])`)
    expect(await transform(code)).toMatchObject({ targets: [], warnings: [] })
  })
})

describe("the plugin warns", () => {
  it.each([
    [
      "export const make = (url) => TaskSet.make(url, [])",
      /TaskSet.make\(url\) in .*tasks.ts: .*Write import.meta.url/
    ],
    ["TaskSet.fromModule(new URL(`./${name}.ts`, import.meta.url))", /cannot tell which module.*Write new URL/],
    [`TaskSet.fromModule(new URL("./gone.js", import.meta.url))`, /"\.\/gone.js" is not a module of this build/],
    [`export const url = new URL("work.ts", import.meta.url)\nTaskSet.fromModule(url)`, /in the call itself/],
    [`let url = new URL("work.ts", import.meta.url)\nurl = other\nTaskSet.fromModule(url)`, /in the call itself/],
    ...[
      "url = other",
      "if (other) url &&= other",
      "[url] = others",
      "({ a: url = 1 } = other)",
      "for (url of others);"
    ].map((change) => [
      `let url = new URL("work.ts", import.meta.url);\n${change};\nTaskSet.fromModule(url.href)`,
      /in the call itself/
    ]),
    [
      `var base = import.meta.url\nvar base = other\nTaskSet.fromModule(new URL("work.ts", base))`,
      /in the call itself/
    ],
    [
      `var base = other\nif (other) var base = import.meta.url\nTaskSet.fromModule(new URL("work.ts", base))`,
      /in the call itself/
    ]
  ])("of %j, unless told not to", async (source, message) => {
    expect(await transform(imported + source)).toEqual({
      code: expect.stringContaining(source),
      targets: [],
      warnings: [expect.stringMatching(message)]
    })
    expect((await transform(`// effect-executor-ignore\n${imported}${source}`)).warnings).toEqual([])
  })
})

it("the plugin moves no code, and takes no name that is in use", async () => {
  const source = `${imported}const $w0 = "é😀"; export const a = TaskSet.make(import.meta.url, [/* 1 */]), b = TaskSet.fromModule(new URL(\r
    "./work.ts",\n import.meta.url\n) /* 2 */)\nexport const c = TaskSet.make(import.meta.url, [/* 3 */])`
  const { code, targets } = await transform(source)
  expect(targets).toEqual(["set tasks.ts", "plain work.ts", "set tasks.ts"])
  const places = (text) => [...text.slice(0, source.length).matchAll(/\/\* \d|\n|\$w0\b/g)].map(({ index }) => index)
  expect(places(code)).toEqual(places(source))
  expect(code.slice(source.length)).not.toMatch(/\$w0\b/)
})
