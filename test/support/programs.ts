import { spawn } from "node:child_process"
import { once } from "node:events"
import { mkdtempSync, readFileSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { stripVTControlCharacters } from "node:util"
import { afterAll, onTestFinished } from "vitest"

export const root = join(import.meta.dirname, "../..")

/** A folder that lasts as long as the file's tests. Call it at the top level. */
export const scratch = (prefix: string) => {
  const directory = mkdtempSync(join(tmpdir(), prefix))
  afterAll(() => rmSync(directory, { recursive: true, force: true }))
  return directory
}

export const isAlive = (pid: number) => {
  try {
    // A dead process that nobody has reaped still takes signals.
    return process.platform === "linux"
      ? !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"))
      : process.kill(pid, 0)
  } catch {
    return false
  }
}

/** Starts Node, or `options.command`, and ends it with the test at the latest. */
export const launch = (args: Array<string>, { command = process.execPath, env = {}, ...options } = {}) => {
  const child = spawn(command, args, { cwd: root, env: { ...process.env, ...env }, ...options })
  const output = { stdout: "", stderr: "" }
  for (const name of ["stdout", "stderr"]) child[name].setEncoding("utf8").on("data", (text) => (output[name] += text))
  const done = once(child, "close").then(([code, signal]) => ({ code, signal, ...output }))
  onTestFinished(() => void child.kill("SIGKILL"))
  const printed = async (pattern: RegExp) => {
    while (!pattern.test(output.stdout)) {
      const ended = await Promise.race([once(child.stdout, "data").then(() => undefined), done])
      if (ended && !pattern.test(output.stdout))
        throw new Error(`It ended without printing ${pattern}: ${JSON.stringify(ended)}`)
    }
    return pattern.exec(output.stdout)!
  }
  return { child, done, printed }
}

/** Runs a program that must succeed, and gives what it printed. */
export const run = async (args: Array<string>, options = {}) => {
  const ended = await launch(args, options).done
  if (ended.code !== 0) throw new Error(`${args.join(" ")} failed:\n${ended.stdout}\n${ended.stderr}`)
  return stripVTControlCharacters(ended.stdout).trimEnd()
}

export const bin = (name: string) => join(root, "node_modules/.bin", name)
