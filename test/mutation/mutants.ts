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
