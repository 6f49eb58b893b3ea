/**
 * The flags that a child process is started with.
 */
import type { ResourceLimits } from "../../pool/launchOptions.ts"

/** Flags that say what the parent runs, or that would clash over a debugging port. */
const parentOnly =
  /^(-[eipc]|-pe|--(eval|print|interactive|check|run|input[-_]type|entry-url|(inspect|debug|watch|test)([-_][\w-]+)?))(=|$)/
const takesValue =
  /^(-[ep]|-pe|--(eval|print|run|input[-_]type|(inspect|debug)-port|inspect-publish-uid|watch-(path|kill-signal)|test-[\w-]+))$/

export const inheritable = (flags: ReadonlyArray<string>): Array<string> =>
  flags.filter((flag, i) => !parentOnly.test(flag) && !(takesValue.test(flags[i - 1]) && !flag.startsWith("--")))

export const limitFlags = ({
  maxOldGenerationSizeMb,
  maxYoungGenerationSizeMb,
  stackSizeMb
}: ResourceLimits = {}): Array<string> => [
  ...(maxOldGenerationSizeMb ? [`--max-old-space-size=${Math.ceil(maxOldGenerationSizeMb)}`] : []),
  // The young generation is three semi-spaces.
  ...(maxYoungGenerationSizeMb ? [`--max-semi-space-size=${Math.ceil(maxYoungGenerationSizeMb / 3)}`] : []),
  ...(stackSizeMb ? [`--stack-size=${Math.ceil(stackSizeMb * 1024)}`] : [])
]
