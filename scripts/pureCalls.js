import { parseSync, Visitor } from "oxc-parser"

/** Where the calls start that run as a module loads, to give a constant its value. */
const callsInConstants = (program) => {
  const starts = new Set()
  let depth = 0
  const note = ({ start }) => depth === 0 && starts.add(start)
  const visitor = { CallExpression: note, NewExpression: note }
  for (const type of ["ArrowFunctionExpression", "FunctionExpression", "ClassBody"]) {
    visitor[type] = () => depth++
    visitor[`${type}:exit`] = () => depth--
  }
  const constants = program.body.filter((node) => (node.declaration ?? node).type === "VariableDeclaration")
  new Visitor(visitor).visit({ ...program, body: constants })
  return [...starts]
}

/**
 * A plugin for Rolldown. A bundler drops an unused file whole, but within a chunk it must keep every call that might have
 * an effect. No top-level constant of ours has one, so this says so, as Effect's own build does. It moves no line, so the
 * source maps stay true.
 */
export const markPureCalls = {
  name: "mark pure calls",
  transform(source, id) {
    const starts = callsInConstants(parseSync(id, source).program).sort((a, b) => b - a)
    const code = starts.reduce((text, at) => `${text.slice(0, at)}/* @__PURE__ */ ${text.slice(at)}`, source)
    return { code, map: null }
  }
}
