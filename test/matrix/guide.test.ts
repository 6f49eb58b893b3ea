/**
 * Follows docs/guide.md word for word, in an empty folder, from the packed tarball.
 */
import { expect, it } from "@effect/vitest"
import { readFileSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { freePort } from "../../examples/cluster/servers.ts"
import { launch, root, run, scratch } from "../support/programs.ts"

const cwd = scratch("guide-")
const guide = readFileSync(join(root, "docs/guide.md"), "utf8")
const blocks = (language) =>
  [...guide.matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, "gms"))].map(([, code]) => code)

it("the guide leads to a service that sheds load, counts it, stops in order, is tested and retries", async () => {
  const env = {
    PORT: await freePort(),
    PATH: `${dirname(process.execPath)}:${process.env.PATH}`,
    NO_PROXY: "127.0.0.1"
  }
  const shell = { command: "bash", cwd, env }
  const [install, tryIt, size, serve, overload, metrics, test, retry, ...rest] = blocks("sh")
  expect(rest).toEqual([])
  await run(["pack", "--ignore-scripts", "--pack-destination", cwd], { command: "npm" })
  await run(["-ec", install], shell)
  for (const code of blocks("ts")) writeFileSync(join(cwd, /^\/\/ (\S+)/.exec(code)[1]), code)
  expect(await run(["-ec", tryIt], shell)).toBe("168")
  expect(await run(["-ec", size], shell)).toBe("8 threads, and room for 100 more tasks")

  const server = launch(["-c", `exec ${serve}`], shell)
  await server.printed(/Listening/)
  const answers = [...Array(2).fill("busy"), ...Array(4).fill("664579")]
  expect((await run(["-c", overload], shell)).split("\n")).toEqual(answers)
  expect(await run(["-c", metrics], shell)).toBe(`executor_rejections_total{pool="primes",reason="Saturated"} 2`)

  const again = launch(["-c", overload], shell)
  await again.printed(/busy\nbusy\n/)
  server.child.kill("SIGTERM")
  expect((await again.done).stdout.trimEnd().split("\n")).toEqual(answers)
  expect(await server.done).toMatchObject({ signal: null, stderr: "" })

  expect(await run(["-ec", test], shell)).toMatch(/Tests +1 passed/)
  expect(await run(["-ec", retry], shell)).toBe("168 at attempt 2")
})
