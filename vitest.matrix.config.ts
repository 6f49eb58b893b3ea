import { defineConfig } from "vitest/config"

export default defineConfig({
  test: {
    include: ["test/matrix/**/*.test.ts"],
    globalSetup: "test/matrix/install.ts",
    testTimeout: 300_000,
    hookTimeout: 300_000,
    maxWorkers: 2,
    execArgv: ["--expose-gc"],
    env: { DO_NOT_TRACK: "1", DENO_NO_UPDATE_CHECK: "1", NEXT_TELEMETRY_DISABLED: "1" }
  }
})
