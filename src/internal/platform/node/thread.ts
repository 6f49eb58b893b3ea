import { MessageChannel, Worker } from "node:worker_threads"
import { ThreadClaims } from "../../channel/threadClaims.ts"
import { sharedBytes, ThreadLink } from "../../channel/threadLink.ts"
import { bootScript } from "../../parent/boot.ts"
import { environment, type Launch } from "../../parent/child.ts"

// A module rather than an `eval` script, so that `--import` loaders apply and `--input-type` does not.
const entry = new URL(
  `data:text/javascript,${encodeURIComponent(
    `import { workerData } from "node:worker_threads"; import module from "node:module"; module.enableCompileCache?.(); await (${bootScript})(workerData, workerData.port)`
  )}`
)

export const launchThread: Launch = ({ env, execArgv, name, names, resourceLimits, url }, onEnd) => {
  const { port1, port2 } = new MessageChannel()
  const memory = new SharedArrayBuffer(sharedBytes)
  const native = new Worker(entry, {
    name,
    resourceLimits,
    env: environment(env),
    // Left out, the flags are inherited, and Node knows best which of them a thread can take.
    ...(execArgv && { execArgv: [...execArgv] }),
    workerData: { url, names, port: { port: port2, memory } },
    transferList: [port2]
  })
  let cause: unknown
  native.on("error", (error) => (cause ??= error))
  native.once("exit", (code) => onEnd({ code, cause }))
  return {
    native,
    link: new ThreadLink({ port: port1, memory }, "parent"),
    claims: new ThreadClaims(memory),
    kill: () => void native.terminate()
  }
}
