/**
 * Asks the compiler's language server what an editor would show.
 */
import { readFileSync } from "node:fs"
import { pathToFileURL } from "node:url"
import { bin, launch, root } from "../support/programs.ts"

/** The signature in the hover of the method that each of `calls`, such as `pool.run(`, names in the file. */
export const signaturesIn = async (path: string, calls: Array<string>) => {
  const server = launch([bin("tsc"), "--lsp", "--stdio"])
  const send = (message) => {
    const body = JSON.stringify({ jsonrpc: "2.0", ...message })
    server.child.stdin.write(`Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`)
  }
  let lastId = 0
  const ask = async (method, params, answer) => {
    send({ id: ++lastId, method, params })
    return server.printed(new RegExp(`"id":${lastId},"result":${answer}`))
  }
  const [uri, text] = [pathToFileURL(path).href, readFileSync(path, "utf8")]
  const capabilities = { textDocument: { hover: { contentFormat: ["markdown"] } } }
  await ask("initialize", { processId: null, rootUri: pathToFileURL(root).href, capabilities }, "")
  send({ method: "initialized", params: {} })
  const [, id] = await server.printed(/"id":("\w+"),"method":"client\/registerCapability"/)
  send({ id: JSON.parse(id), result: null })
  send({
    method: "textDocument/didOpen",
    params: { textDocument: { uri, languageId: "typescript", version: 1, text } }
  })
  const signatures = []
  for (const call of calls) {
    const before = text.slice(0, text.indexOf(call) + call.indexOf("(") - 1).split("\n")
    const position = { line: before.length - 1, character: before.at(-1).length }
    const [, signature] = await ask("textDocument/hover", { textDocument: { uri }, position }, ".*?```\\w+(.*?)```")
    signatures.push(JSON.parse(`"${signature}"`).trim())
  }
  send({ method: "exit" })
  server.child.stdin.end()
  await server.done
  return signatures
}
