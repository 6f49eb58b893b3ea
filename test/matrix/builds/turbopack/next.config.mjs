import { join } from "node:path"

export default {
  output: "standalone",
  outputFileTracingRoot: join(import.meta.dirname, "../.."),
  experimental: { cpus: 1, turbopackFileSystemCacheForBuild: false }
}
