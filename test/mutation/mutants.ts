/**
 * Every small wrong change that can be made to the pool and the protocol.
 */
import { globSync, readFileSync } from "node:fs"
import { parseSync } from "oxc-parser"

export interface Mutant {
  readonly file: string
  readonly start: number
  readonly end: number
  readonly text: string
}

const opposites = {
  "===": "!==",
  "!==": "===",
  "<": ">=",
  "<=": ">",
  ">": "<=",
  ">=": "<",
  "&&": "||",
  "||": "&&",
  "+": "-",
  "-": "+"
}

const isText = (node) => node.type === "TemplateLiteral" || typeof node.value === "string"

function* mutantsOf(node, source: string): Generator<Omit<Mutant, "file">> {
  const of = ({ end, start }) => source.slice(start, end)
  const { end, start, test, type } = node
  if (type === "ExpressionStatement") yield { start, end, text: ";" }
  if (type === "IfStatement" || type === "ConditionalExpression")
    yield { start: test.start, end: test.end, text: `!(${of(test)})` }
  if (type === "Literal" && typeof node.value === "boolean") yield { start, end, text: String(!node.value) }
  const isOperation = type === "BinaryExpression" || type === "LogicalExpression"
  if (isOperation && node.operator in opposites && !(node.operator === "+" && [node.left, node.right].some(isText)))
    yield { start, end, text: `((${of(node.left)}) ${opposites[node.operator]} (${of(node.right)}))` }
  for (const child of Object.values(node).flat())
    if (typeof child?.type === "string" && !/^TS.*(Type|Annotation|Declaration)/.test(child.type))
      yield* mutantsOf(child, source)
}

export const allMutants = (): Array<Mutant> =>
  globSync("src/internal/{pool,parent,channel,worker}/*.ts")
    .sort()
    .flatMap((file) => {
      const source = readFileSync(file, "utf8")
      return [...mutantsOf(parseSync(file, source).program, source)].map((mutant) => ({ file, ...mutant }))
    })

/**
 * `MUTANT` switches one on. With `HITS`, each place that is reached is noted in that file beside `CHECK`, which names
 * the test or seed. Threads and processes inherit all three.
 */
const prelude = `
const { env: environment = {}, getBuiltinModule: builtInModule } = globalThis.process ?? {}
const [activeMutant, hitsFile, mutantsHit] = [Number(environment.MUTANT), environment.HITS, new Set()]
function isMutant(number) {
  const hit = hitsFile && number + " " + environment.CHECK + "\\n"
  if (hit && !mutantsHit.has(hit)) mutantsHit.add(hit), builtInModule("node:fs").appendFileSync(hitsFile, hit)
  return number === activeMutant
};`.replaceAll("\n", "; ")

/** A file's source with all of its mutants in it, each behind its switch. */
export const withSwitches = (file: string, chosen: ReadonlyArray<Mutant>): string => {
  const source = readFileSync(file, "utf8")
  const left = chosen.filter((mutant) => mutant.file === file).sort((a, b) => a.start - b.start || b.end - a.end)
  const rewrite = (from: number, to: number): string => {
    if (left.length === 0 || left[0].start >= to) return source.slice(from, to)
    const mutant = left.shift()!
    const [isOn, original] = [`isMutant(${chosen.indexOf(mutant) + 1})`, rewrite(mutant.start, mutant.end)]
    const both = mutant.text === ";" ? `{ if (!${isOn}) ${original} }` : `(${isOn} ? ${mutant.text} : ${original})`
    return source.slice(from, mutant.start) + both + rewrite(mutant.end, to)
  }
  return prelude + rewrite(0, source.length)
}
