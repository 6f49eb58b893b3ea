/** A file name need not be valid UTF-8, so paths here are strings with one character for each byte. */
export const raw = (path: string): Buffer => Buffer.from(path, "latin1")

/** A path for a terminal, which must not obey the control characters in it. */
export const shown = (path: string): string =>
  raw(path)
    .toString()
    .replace(/[\p{Cc}\p{Cf}]/gu, (character) => `\\u{${character.codePointAt(0)!.toString(16)}}`)

/** Why a path could not be read or written. */
export interface Failure {
  readonly path: string
  readonly code: string
}

export const codeOf = (error: unknown): string => (error as NodeJS.ErrnoException).code ?? String(error)
