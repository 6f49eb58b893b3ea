import { expect, it } from "vitest"
import { run } from "../support/programs.ts"

it("a process that cannot start for want of file descriptors says so", async () => {
  const program = `
    import { openSync } from "node:fs"
    import { openClaimFile } from "./src/internal/platform/node/claimFile.ts"
    console.log()
    try { for (;;) openSync("/dev/null", "r") } catch {}
    try { openClaimFile() } catch ({ message }) { console.log(message) }`
  const limited = ["-c", 'ulimit -n 128 && exec "$0" --input-type=module --eval "$1"', process.execPath, program]
  const message = await run(limited, { command: "bash" })
  expect(message).toContain("no file descriptors are left")
  expect(message).not.toContain("TMPDIR")
})
