/**
 * Throwaway servers on loopback, from programs that are installed on this machine.
 */
import { execFileSync, spawn } from "node:child_process"
import { randomUUID } from "node:crypto"
import { once } from "node:events"
import { chownSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { freePort, type Server, type ServerOptions } from "../../../examples/cluster/servers.ts"

/** A folder, and how to run a program in it. Neither server will run as root. */
const makeHome = () => {
  const cwd = mkdtempSync(join(tmpdir(), "postgres-"))
  if (process.getuid() !== 0) return { cwd }
  const [uid, gid] = ["-u", "-g"].map((flag) => Number(execFileSync("id", [flag, "postgres"])))
  chownSync(cwd, uid, gid)
  return { cwd, uid, gid }
}

const serve = async (program: string, flags: Array<string>, home, isUp: RegExp, signal: NodeJS.Signals) => {
  let running
  const start = () =>
    new Promise<void>((resolve, reject) => {
      const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin`, LC_ALL: "C" }
      running = spawn(program, flags, { ...home, env, stdio: ["ignore", "ignore", "pipe"] }).on("error", reject)
      running.once("exit", (code) => reject(new Error(`${program} exited with code ${code}`)))
      running.stderr.on("data", (text) => isUp.test(text) && resolve())
    })
  const stop = async () => void (running.kill(signal) && (await once(running, "exit")))
  await start()
  return { start, stop, dispose: () => stop().then(() => rmSync(home.cwd, { recursive: true })) }
}

export const startInstalledPostgres = async (
  bin: string,
  { flags = [], initialise, password = randomUUID() }: ServerOptions = {}
): Promise<Server> => {
  const [home, port] = [makeHome(), await freePort()]
  const data = join(home.cwd, "data")
  writeFileSync(join(home.cwd, "password"), password)
  const setUp = "-U postgres -A password --pwfile password -E UTF8 --no-locale --no-sync".split(" ")
  await (initialise?.(data) ?? execFileSync(join(bin, "initdb"), [...setUp, data], home))
  const place = ["-D", data, "-h", "127.0.0.1", "-p", `${port}`, "-k", ""]
  const server = await serve(join(bin, "postgres"), [...place, ...flags], home, /ready to accept/, "SIGINT")
  return { ...server, url: `postgres://postgres:${password}@127.0.0.1:${port}/postgres`, port, data }
}

/** PgBouncer in front of `server`, with these lines in its settings. */
export const startPooler = async (server: Server, ...settings: Array<string>) => {
  const [home, port] = [makeHome(), await freePort()]
  writeFileSync(join(home.cwd, "users"), `"postgres" "${new URL(server.url).password}"\n`)
  const lines = [
    "[databases]",
    `postgres = host=127.0.0.1 port=${server.port}`,
    "[pgbouncer]",
    "listen_addr = 127.0.0.1",
    `listen_port = ${port}`,
    "unix_socket_dir =",
    "auth_type = plain",
    "auth_file = users"
  ]
  writeFileSync(join(home.cwd, "pgbouncer.ini"), [...lines, ...settings, ""].join("\n"))
  const pooler = await serve("pgbouncer", ["pgbouncer.ini"], home, /process up/, "SIGKILL")
  return { ...pooler, port, url: server.url.replace(`:${server.port}`, `:${port}`) }
}
