/**
 * The flags that a child process is started with.
 */
import type { ResourceLimits } from "../../pool/launchOptions.ts"

/** Flags that say what to run. */
const program =
  /^(-[eipc]|-pe|--(eval|print|interactive|check|run|hot|input[-_]type|entry-url|(watch|test)([-_][\w-]+)?))(=|$)/
/** Inherited, these would clash over a port. */
const debugging = /^--(inspect|debug)([-_][\w-]+)?(=|$)/
const takesValue =
  /^(-[ep]|-pe|--(eval|print|run|input[-_]type|(inspect|debug)-port|inspect-publish-uid|watch-(path|kill-signal)|test-[\w-]+))$/

const without = (unwanted: RegExp, flags: ReadonlyArray<string>): Array<string> =>
  flags.filter((flag, i) => {
    const isValue = takesValue.test(flags[i - 1]) && !flag.startsWith("--")
    return !unwanted.test(isValue ? flags[i - 1] : flag)
  })

export const besideOurScript = (flags: ReadonlyArray<string>): Array<string> => without(program, flags)

export const inheritable = (flags: ReadonlyArray<string>): Array<string> => without(debugging, besideOurScript(flags))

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
