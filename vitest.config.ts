import { configDefaults, defineConfig } from "vitest/config"

const memoryTests = "test/pool/memory.test.ts"

export default defineConfig({
  test: {
    exclude: [...configDefaults.exclude, "test/matrix/**", "test/stores/**"],
    globalSetup: "test/support/bundle.ts",
    // Tests start real threads, processes and servers; these limits only catch a hang.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
    // Loading Effect and the source again for each file would add half a minute, so no test may rely on fresh globals.
    isolate: false,
    projects: [
      { extends: true, test: { name: "main", include: ["test/**/*.test.ts"], exclude: [memoryTests] } },
      {
        extends: true,
        // A compilation in the background holds on to objects that the program has let go of.
        test: { name: "memory", include: [memoryTests], execArgv: ["--expose-gc", "--no-concurrent-recompilation"] }
      }
    ]
  }
})
