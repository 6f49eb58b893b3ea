import { expect, it } from "@effect/vitest"
import {
  inheritable,
  parseFlags,
  parseNodeOptions,
  toNodeOptions,
  wordsOf
} from "../../src/internal/platform/node/flags.ts"

it("the parent's flags are read as Node reads them", () => {
  const kept = ["-r", "./a", "--title", "a --inspect", "--stack-trace-limit=5", "--no-warnings"]
  const dropped = ["--inspect_port", "9", "--watch_path", "src", "-p", "1 + 1", "--env-file", ".env", "--test-only"]
  expect(wordsOf(inheritable(parseFlags([...dropped, ...kept])))).toEqual(kept)
  const flags = inheritable(
    parseNodeOptions(String.raw`--inspect  --title="a --inspect \"b\" \\" --redirect-warnings c:\d`)
  )
  expect(wordsOf(flags)).toEqual([String.raw`--title=a --inspect "b" ${"\\"}`, "--redirect-warnings", String.raw`c:\d`])
  expect(parseNodeOptions(toNodeOptions(flags))).toEqual(flags)
})
