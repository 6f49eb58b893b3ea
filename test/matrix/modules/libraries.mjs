// A piscina worker file: calls to real libraries that give or throw more than plain data.
import { parse as babel } from "@babel/parser"
import { parse as acorn } from "acorn"
import Ajv from "ajv"
import { parse as csv } from "csv-parse/sync"
import Decimal from "decimal.js"
import querystring from "fast-querystring"
import { buildSchema, parse as graphql, validate } from "graphql"
import { parseDocument as html } from "htmlparser2"
import { marked } from "marked"
import { strictEqual } from "node:assert"
import { readFile, stat } from "node:fs/promises"
import postcss from "postcss"
import semver from "semver"
import { minify } from "terser"
import * as yaml from "yaml"
import { z } from "zod"

const User = z.object({ name: z.string(), age: z.number() })
const warning = (root, result) => root.walkDecls((node) => void node.warn(result, "avoid this"))
const ajv = (schema, data) => {
  const check = new Ajv({ allErrors: true }).compile(schema)
  return [check(data), check.errors]
}

export const calls = {
  "acorn gives a tree": () => acorn("let a = /b/g, c = 1n", { ecmaVersion: "latest", locations: true }),
  "acorn throws": () => acorn("let = =", { ecmaVersion: "latest" }),
  "Babel gives a tree": () =>
    babel("// note\nconst a: number = <b>1</b>", { plugins: ["jsx", "typescript"], tokens: true }),
  "Babel gives the errors that it recovered from": () => babel("let a; let a", { errorRecovery: true }).errors,
  "Babel throws": () => babel("let = ="),
  "postcss gives warnings": async () => (await postcss([warning]).process("a{b:c}", { from: "/a.css" })).warnings(),
  "postcss gives a tree": () => postcss.parse("a { color: red }", { from: "/a.css" }),
  "postcss throws": () => postcss.parse("a {", { from: "/a.css" }),
  "zod gives a failure": () => User.safeParse({ name: 1 }),
  "zod throws": () => User.parse({ name: 1 }),
  "Fastify's query parser gives a dictionary": () => querystring.parse("a=1&a=2&b=3"),
  "yaml gives values": () =>
    yaml.parse("a: &x [1]\nb: *x\nc: !!set {d}\ne: !!timestamp 2020-01-01", { version: "1.1" }),
  "yaml gives a document's nodes": () => yaml.parseDocument("a: [1, 2] # note").contents,
  "yaml gives its errors": () => yaml.parseDocument("a: [").errors,
  "yaml throws": () => yaml.parse("a: ["),
  "Ajv gives errors": () => ajv({ type: "object", required: ["a", "b"] }, {}),
  "Ajv throws": () => ajv({ $ref: "#/absent" }),
  "semver gives a version and a range": () => [semver.parse("1.2.3-beta.1"), new semver.Range("^1.2 || 3")],
  "semver throws": () => new semver.SemVer("one"),
  "decimal.js gives a number that holds a function": () => new Decimal(1).div(3),
  "decimal.js throws": () => new Decimal("one"),
  "csv-parse gives records": () => csv("a,b\n1,2", { columns: true, info: true }),
  "csv-parse throws": () => csv("a,b\n1"),
  "htmlparser2 gives a tree with cycles": () => html("<p id=a>b<br>c</p>"),
  "terser gives code": () => minify("function add(first) { return first + 1 }", { sourceMap: { asObject: true } }),
  "terser throws": () => minify("function ("),
  "GraphQL gives a tree": () => graphql("{ a(b: 1) }", { noLocation: true }),
  "GraphQL gives errors": () => validate(buildSchema("type Query { a: Int }"), graphql("{ b }")),
  "GraphQL throws": () => graphql("{"),
  "marked gives tokens": () => marked.lexer("# a\n[b]: /c\n\n*d*"),
  "fs gives a file's details": async () => Object.assign(await stat(import.meta.filename), { atimeMs: 0 }),
  "fs throws": () => readFile(new URL("absent", import.meta.url)),
  "assert throws": () => strictEqual(1, 2),
  "an aborted signal throws": () => AbortSignal.abort().throwIfAborted()
}

export default (name) => calls[name]()

export const echo = (value) => value
