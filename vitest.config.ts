import { configDefaults, defineConfig } from "vitest/config"

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    exclude: [...configDefaults.exclude, "test/matrix/**", "test/stores/**"],
    globalSetup: "test/support/bundle.ts",
    // Tests start real threads, processes and servers; these limits only catch a hang.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
    // Loading Effect and the source again for each file would add half a minute, so no test may rely on fresh globals.
    isolate: false,
    execArgv: ["--expose-gc"]
  }
})
