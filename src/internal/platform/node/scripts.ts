/**
 * What a thread or process runs before the boot script. It is source text, since a file of ours would be missing
 * from a bundle, and constant: whatever the user chose reaches it as data.
 */
import { bootScript } from "../../parent/boot.ts"
import { crashScript } from "../crash.ts"
import { Descriptor } from "./descriptors.ts"

/** How much output, counting `pieceOverhead` for each write, a thread may be ahead of its reader. */
const mostUnread = 2 ** 20
export const pieceOverhead = 256

const shared = `${crashScript}
  const builtin = process.getBuiltinModule
  builtin("node:module").enableCompileCache?.()
  const setArgv = (argv) => process.argv.splice(1, Infinity, ...(argv ? ["[worker]", ...argv] : []))
  const dropEvalGlobals = () => {
    const isPreloaded = (name) => !process.versions.bun && Object.keys(globalThis).includes(name)
    const modules = builtin("node:module").builtinModules.filter((name) => !/^(console|crypto|process)$/.test(name) && !isPreloaded(name))
    for (const name of ["require", "module", "exports", "__dirname", "__filename", ...modules]) Reflect.deleteProperty(globalThis, name)
  }
  const divert = (name, send) => {
    const stream = process[name], write = stream.write
    stream.write = (chunk, encoding, done = encoding) => {
      try {
        send(typeof chunk === "string" ? Buffer.from(chunk, typeof encoding === "string" ? encoding : "utf8") : Buffer.copyBytesFrom(chunk))
      } catch {
        return write.call(stream, chunk, encoding, done)
      }
      if (typeof done === "function") process.nextTick(done)
      return true
    }
  }`

/**
 * Node's own road for a thread's output holds each write until the parent has taken the last, so a kill or
 * a slow reader cuts it. Here a write is posted at once. Bun's and Deno's consoles go round `process.stdout`.
 */
export const threadScript = `${shared}
  const { argv, boot, isNode, isRead, port, unread } = builtin("node:worker_threads").workerData
  setArgv(argv)
  for (const [index, name] of ["stdout", "stderr"].entries()) {
    divert(name, (bytes) => {
      if (bytes.length === 0) return
      port.port.postMessage({ name, bytes: new Uint8Array(bytes) })
      if (!isRead[index]) return
      Atomics.add(unread, index, bytes.length + ${pieceOverhead})
      for (let size; (size = Atomics.load(unread, index)) > ${mostUnread}; ) Atomics.wait(unread, index, size, 100)
    })
  }
  if (!isNode) {
    dropEvalGlobals()
    Object.assign(console, new (builtin("node:console").Console)(process.stdout, process.stderr))
  }
  try {
    await (${bootScript})(boot, port)
  } catch (error) {
    if (isNode) throw error
    port.port.postMessage({ crash: crashOf(error) })
    process.exit(1)
  }
//# sourceURL=effect-executor`

/** Ends the process and whatever it has started. */
const killGroup = `process.kill(process.platform === "win32" ? process.pid : -process.pid, "SIGKILL")`

/** A thread in the child, since a busy main thread would never notice that its parent has died. */
const watchdog = `
  const net = process.getBuiltinModule("node:net"), fd = ${Descriptor.Lifeline}
  ;(process.versions.bun ? net.connect({ fd }) : new net.Socket({ fd, writable: false }))
    .on("error", () => {})
    .on("close", () => setTimeout(() => ${killGroup}, process.getBuiltinModule("node:worker_threads").workerData))
    .resume()`

/**
 * In order:
 * - `--eval` makes globals of `require`, `__dirname` and every built-in module, which mislead the modules that follow.
 *   Node puts `module` back when the script's first turn ends, hence the `await`.
 * - A service manager signals every process at once. Stopping is the parent's decision, so that the pool can drain.
 * - Node keeps what a full pipe will not take in memory, where a kill or an exit loses it. From then on it
 *   goes to the parent instead, which keeps it as it keeps its own.
 */
export const processScript = `(async () => {${shared}
  const { argv, boot, cwd, grace, isRead } = JSON.parse(process.argv.pop())
  const { fstatSync, writeSync } = builtin("node:fs")
  setArgv(argv)
  if (cwd) process.chdir(cwd)
  process.execArgv.splice(process.execArgv.lastIndexOf("--eval") >>> 0)
  await 0
  dropEvalGlobals()

  for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) process.on(signal, () => {})
  const tell = (text) => {
    try {
      return writeSync(${Descriptor.Lifeline}, text + "\\n")
    } catch {}
  }
  const tellCrash = (error) => tell(JSON.stringify(crashOf(error)))
  process.on("uncaughtExceptionMonitor", (error) => process.listenerCount("uncaughtException") || tellCrash(error))
  if (process.versions.bun) {
    process.on("unhandledRejection", (error) => {
      if (process.listenerCount("unhandledRejection") === 1) throw error
    })
  }
  process.on("exit", () => tell("") || ${killGroup})

  const pause = new Int32Array(new SharedArrayBuffer(4))
  for (const [index, [name, overflow]] of [["stdout", ${Descriptor.stdout}], ["stderr", ${Descriptor.stderr}]].entries()) {
    let fd = index + 1
    const stats = fstatSync(fd)
    if (!stats.isFIFO() && !stats.isSocket()) continue
    divert(name, (bytes) => {
      for (let sent = 0; sent < bytes.length; ) {
        try {
          sent += writeSync(fd, bytes, sent)
        } catch (error) {
          if (error.code !== "EAGAIN") throw error
          if (isRead[index] || fd === overflow) Atomics.wait(pause, 0, 0, 1)
          else fd = overflow
        }
      }
    })
  }

  try {
    const { Worker } = builtin("node:worker_threads")
    new Worker(${JSON.stringify(watchdog)}, { eval: true, execArgv: [], env: {}, workerData: grace }).unref()
    await (${bootScript})(boot)
  } catch (error) {
    tellCrash(error)
    process.exit(1)
  }
})()
//# sourceURL=effect-executor
`
