/**
 * Bundles the fixtures that many workers load, before each run of `npm test`. The suite starts hundreds of
 * workers, and each would spend most of its life loading 350 modules.
 */
import { build } from "esbuild"
import { join } from "node:path"

export default async () => {
  await build({
    absWorkingDir: join(import.meta.dirname, ".."),
    entryPoints: [
      "fixtures/tasks.ts",
      "fixtures/schemas.ts",
      "platform/tasks.ts",
      "platform/entries/tasks.ts",
      "worker/fixtures/reports.ts"
    ],
    outbase: ".",
    outdir: "../build/test",
    bundle: true,
    format: "esm",
    platform: "node"
  })
  process.env.BUNDLED_FIXTURES = "1"
}
