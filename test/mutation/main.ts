/**
 * Checks the checks. `npm run mutate -- [COUNT] [SEED]` makes that many wrong changes, chosen at random, in a copy of
 * the project. It switches each on in turn, and prints which of `npm test`'s seeds or tests noticed, or that none did.
 *
 * A first run notes what reaches each change. Of that, a mutant meets `--seeds` seeds and `--seconds` of the quickest
 * tests. `--only 3,7` then gives the survivors more, and `--again` keeps the copy and the notes of the last run.
 */
import { spawnSync } from "node:child_process"
import { cpSync, existsSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { join, relative, resolve } from "node:path"
import { parseArgs } from "node:util"
import { Random } from "../simulation/random.ts"
import { allMutants, withSwitches } from "./mutants.ts"

const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: {
    seeds: { type: "string", default: "150" },
    seconds: { type: "string", default: "6" },
    only: { type: "string" },
    again: { type: "boolean" }
  }
})
const [count = 200, seed = 1] = positionals.map(Number)
const copy = resolve("build/mutants")
const folders = ["pool", "executor", "model", "jdk", "queues", "parent", "worker", "channel", "platform"]

const [random, all] = [new Random(seed), allMutants()]
console.log(`${count} of ${all.length} mutants`)
const chosen = Array.from({ length: count }, () => all.splice(random.between(0, all.length - 1), 1)[0])

/** The time limit is for a loop without an end. */
const node = (args: Array<string>, env: object, timeout?: number) =>
  spawnSync(process.execPath, args, {
    cwd: copy,
    env: { ...process.env, ...env },
    timeout,
    killSignal: "SIGKILL",
    encoding: "utf8"
  })

const runTests = (args: Array<string>, env: object, timeout?: number) => {
  const report = join(copy, "report.json")
  rmSync(report, { force: true })
  const { status } = node(
    ["node_modules/vitest/vitest.mjs", "run", "--reporter=json", `--outputFile=${report}`, ...args],
    env,
    timeout
  )
  if (!existsSync(report)) return [{ id: "the tests never ended", status: "failed" }]
  const tests = JSON.parse(readFileSync(report, "utf8")).testResults.flatMap(({ assertionResults, name }) =>
    assertionResults.map(({ ancestorTitles, duration, status, title }) => {
      const [file, test] = [relative(copy, name), [...ancestorTitles, title].join(" > ")]
      return { id: `${file} ${test}`, file, test, duration, status }
    })
  )
  return status === 0 ? tests : [...tests, { id: "an error outside any test", status: "failed" }]
}

const prepare = () => {
  rmSync(copy, { recursive: true, force: true })
  for (const path of ["src", "test", "dist", "package.json", "tsconfig.json"])
    cpSync(path, join(copy, path), { recursive: true, filter: (path) => !path.startsWith("test/matrix/") })
  symlinkSync(resolve("node_modules"), join(copy, "node_modules"))
  for (const { file } of chosen) writeFileSync(join(copy, file), withSwitches(file, chosen))
  const config = readFileSync("vitest.config.ts", "utf8")
  const added = `test: { setupFiles: "test/mutation/setup.ts", fsModuleCache: true,`
  writeFileSync(join(copy, "vitest.config.ts"), config.replace("test: {", added))
  const env = { HITS: join(copy, "hits") }
  const { status, stdout } = node(["test/mutation/seeds.ts", ...Array.from({ length: 1000 }, (_, i) => `${i}`)], env)
  if (status !== 0) throw new Error(`The simulation fails without any mutant: ${stdout}`)
  writeFileSync(
    join(copy, "tests.json"),
    JSON.stringify(
      runTests(
        folders.map((name) => `test/${name}/`),
        env
      )
    )
  )
}

if (!values.again) prepare()
const hits = Map.groupBy(readFileSync(join(copy, "hits"), "utf8").split("\n"), (line) => parseInt(line))
const tests = JSON.parse(readFileSync(join(copy, "tests.json"), "utf8")).filter(({ status }) => status === "passed")

/** The quickest of each file in turn, so that no file's many tests crowd out another's. */
const quickest = (reaching) => {
  const files = Map.groupBy(
    reaching.toSorted((a, b) => a.duration - b.duration),
    ({ file }) => file
  )
  const inTurn = [...files.values()].flatMap((tests) => {
    let spent = 0
    return tests.map((test) => ({ ...test, spent: (spent += test.duration) }))
  })
  let left = Number(values.seconds) * 1000
  return inTurn.sort((a, b) => a.spent - b.spent).filter(({ duration }, index) => (left -= duration) > 0 || index < 3)
}

const noticer = (number: number): string | undefined => {
  const env = { MUTANT: number }
  const reached = new Set(hits.get(number)?.map((line) => line.slice(line.indexOf(" ") + 1)))
  const seeds = [...reached].flatMap((check) => /^seed (\d+)$/.exec(check)?.[1] ?? []).slice(0, Number(values.seeds))
  if (seeds.length > 0) {
    const { status, stdout } = node(["test/mutation/seeds.ts", ...seeds], env, 30_000 + 50 * seeds.length)
    if (status !== 0) return stdout.split("\n")[0] || "the simulation never ended"
  }
  const picked = quickest(tests.filter(({ id }) => reached.has(id)))
  if (picked.length === 0) return undefined
  const pattern = `^(${picked.map(({ test }) => RegExp.escape(test)).join("|")})$`.replaceAll(
    "\\x20\\x3e\\x20",
    "( >)? "
  )
  const limit = Math.ceil(5000 + 4 * Math.max(...picked.map(({ duration }) => duration)))
  const flags = [
    "--bail=1",
    "--maxWorkers=1",
    `--testTimeout=${limit}`,
    "--testNamePattern",
    pattern.replaceAll("\\x20", " ")
  ]
  const results = runTests(
    [...new Set(picked.map(({ file }) => file)), ...flags],
    env,
    60_000 + 4000 * Number(values.seconds)
  )
  return results.find(({ status }) => status === "failed")?.id
}

const numbers = values.only?.split(",").map(Number) ?? chosen.map((_, index) => index + 1)
const survivors = numbers.filter((number) => {
  const { end, file, start, text } = chosen[number - 1]
  const source = readFileSync(file, "utf8")
  const change = `${source.slice(start, end).slice(0, 100)} => ${text.slice(0, 100)}`.replace(/\s+/g, " ")
  const by = noticer(number)
  console.log(
    `${number}. ${file}:${source.slice(0, start).split("\n").length} ${change}\n     ${by?.slice(0, 160) ?? "SURVIVED"}`
  )
  return by === undefined
})
console.log(`${numbers.length - survivors.length} of ${numbers.length} were noticed. The survivors: ${survivors}`)
