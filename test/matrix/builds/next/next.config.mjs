import effectExecutor from "effect-executor/webpack"
import { join } from "node:path"

export default {
  output: "standalone",
  outputFileTracingRoot: join(import.meta.dirname, "../.."),
  experimental: { cpus: 1 },
  webpack(config) {
    config.plugins.push(effectExecutor())
    return config
  }
}
