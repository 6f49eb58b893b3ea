import { defineConfig } from "vitest/config"

export default defineConfig({
  test: {
    include: ["test/{cluster,matrix/cluster,stores}/*.test.ts"],
    // It starts a store of its own.
    exclude: ["test/matrix/cluster/example.test.ts"],
    testTimeout: 300_000,
    hookTimeout: 300_000,
    maxWorkers: 2
  }
})
