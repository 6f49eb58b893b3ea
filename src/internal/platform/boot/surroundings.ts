/**
 * What a thread and a process of Node, Bun or Deno both put in order before they load their module.
 */
import type { OutputName } from "../../parent/child.ts"
import { setMainModule } from "../../runtime/workerData.ts"
import type { Boot } from "../node/hello.ts"
import { runtime } from "../node/runtime.ts"

export const enableCompileCache = (): unknown => process.getBuiltinModule("node:module").enableCompileCache?.()

/** Programs take `argv[1]` for a real file, and a module that finds itself there may act as a command. */
export const settleIn = ({ argv = [], hasSourceMaps, url }: Boot): void => {
  process.argv.splice(1, Infinity, process.execPath, ...argv)
  setMainModule(url)
  if (hasSourceMaps) process.setSourceMapsEnabled?.(true)
}

/** `--eval` makes globals of `require`, `__dirname` and every built-in module, which mislead the modules that follow. */
export const dropEvalGlobals = (): void => {
  const isPreloaded = (name: string): boolean => runtime !== "Bun" && Object.keys(globalThis).includes(name)
  const modules = process
    .getBuiltinModule("node:module")
    .builtinModules.filter((name) => !/^(console|crypto|process)$/.test(name) && !isPreloaded(name))
  for (const name of ["require", "module", "exports", "__dirname", "__filename", ...modules])
    Reflect.deleteProperty(globalThis, name)
}

/** Gives `send` whatever is written to a stream. A write that it throws on takes the runtime's own road. */
export const divert = (name: OutputName, send: (bytes: Uint8Array) => void): void => {
  const stream = process[name]
  const { write } = stream
  stream.write = (chunk: string | Uint8Array, encoding?: unknown, done: unknown = encoding): boolean => {
    try {
      send(
        typeof chunk === "string"
          ? Buffer.from(chunk, typeof encoding === "string" ? (encoding as BufferEncoding) : "utf8")
          : Buffer.copyBytesFrom(chunk)
      )
    } catch {
      return Reflect.apply(write, stream, [chunk, encoding, done])
    }
    if (typeof done === "function") process.nextTick(done)
    return true
  }
}
