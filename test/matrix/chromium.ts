import { execFileSync } from "node:child_process"

/** Playwright's options for the machine's own Chromium, or the one in `CHROMIUM`, with no traffic of its own. */
export const chromiumOptions = () => ({
  executablePath: process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim(),
  args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
})
