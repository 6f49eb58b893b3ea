/**
 * Node's flags: reading the parent's, and choosing those that a worker is started with.
 */
import { join, resolve } from "node:path"
import { pathToFileURL } from "node:url"
import type { ResourceLimits } from "../../options/launch.ts"
import { builtin } from "../../runtime/builtins.ts"

export interface Flag {
  /** With dashes for underscores, as Node reads it. */
  readonly name: string
  readonly value: string | undefined
  /** As it was written. */
  readonly words: ReadonlyArray<string>
}

/** A list of flags holds nothing else, so a word that is not one is the value of the last. */
export const parseFlags = (words: ReadonlyArray<string>): Array<Flag> => {
  const flags: Array<Flag> = []
  for (const word of words) {
    const last = flags.at(-1)
    const [, name, value] = /^([^=]*)(?:=(.*))?$/s.exec(word)!
    if (last === undefined || last.value !== undefined || /^--?[a-z]/i.test(word))
      flags.push({ name: name.replaceAll("_", "-"), value, words: [word] })
    else flags[flags.length - 1] = { ...last, value: word, words: [...last.words, word] }
  }
  return flags
}

export const wordsOf = (flags: ReadonlyArray<Flag>): Array<string> => flags.flatMap(({ words }) => words)

/** In `NODE_OPTIONS` spaces part words, except between double quotes, where a backslash escapes. */
export const parseNodeOptions = (text = ""): Array<Flag> =>
  parseFlags(
    (text.match(/(?:"(?:\\.|[^"\\])*"|[^ "])+/gs) ?? []).map((word) =>
      word.replace(/"((?:\\.|[^"\\])*)"/gs, (_, quoted: string) => quoted.replace(/\\(.)/gs, "$1"))
    )
  )

export const toNodeOptions = (flags: ReadonlyArray<Flag>): string =>
  wordsOf(flags)
    .map((word) => (/[ "]/.test(word) ? `"${word.replace(/["\\]/g, "\\$&")}"` : word))
    .join(" ")

export const ownFlags = (): Array<Flag> => [
  ...parseNodeOptions(process.env.NODE_OPTIONS),
  ...parseFlags(process.execArgv)
]

const named =
  (pattern: RegExp) =>
  ({ name }: Flag): boolean =>
    pattern.test(name)

/** It says what to run. */
export const isProgram = named(
  /^(-[eipc]|-pe|--(eval|print|interactive|check|run|hot|input-type|entry-url|(watch|test)(-[\w-]+)?))$/
)
/** Inherited, it would clash over a port. */
const isDebugging = named(/^--(inspect|debug)(-[\w-]+)?$/)
/** Its variables are in the environment already. Read again, it would bring back those that have been removed. */
const isEnvFile = named(/^--env-file(-if-exists)?$/)
export const isPreload = named(/^(-r|--(require|import|(experimental-)?loader))$/)
export const isPermission = named(/^--((experimental-)?permission|allow-(?!natives-syntax)[\w-]+)$/)
export const isRestriction = named(
  /^--(frozen-intrinsics|disable-proto|no-addons|disallow-code-generation-from-strings)$/
)

/** Where the program may have been started. It may have moved on even before this file was loaded. */
const firstFolders = [process.cwd(), process.env.PWD, process.env.INIT_CWD].filter((folder) => folder !== undefined)

const found = (specifier: string, folder: string): string | undefined => {
  try {
    const isFile = /^\.\.?[\\/]/.test(specifier) && builtin("node:fs")!.existsSync(resolve(folder, specifier))
    return isFile
      ? resolve(folder, specifier)
      : builtin("node:module")!.createRequire(join(folder, "[flag]")).resolve(specifier)
  } catch {
    return undefined
  }
}

/** Node looks for a preload from the current folder, which `process.chdir` may have changed since the parent's start. */
const anchored = (flag: Flag): Flag => {
  const { name, value } = flag
  const cwd = process.cwd()
  if (!isPreload(flag) || value === undefined || firstFolders.every((folder) => folder === cwd)) return flag
  if (found(value, cwd) !== undefined && firstFolders[0] === cwd) return flag
  const path = firstFolders.map((folder) => found(value, folder)).find((path) => path !== undefined)
  if (path === undefined || path === value || path === found(value, cwd)) return flag
  const anchor = name === "-r" || name === "--require" ? path : pathToFileURL(path).href
  return { name, value: anchor, words: [name, anchor] }
}

/** What a worker takes of the parent's flags. */
export const inheritable = (flags: ReadonlyArray<Flag>): Array<Flag> =>
  flags.filter((flag) => !isProgram(flag) && !isDebugging(flag) && !isEnvFile(flag)).map(anchored)

/** Whether a thread would go wrong with the parent's flags just as they are. */
export const needsAdjusting = (flags: ReadonlyArray<Flag>): boolean =>
  flags.some((flag) => isEnvFile(flag) || anchored(flag) !== flag)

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
