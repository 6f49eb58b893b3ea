/** An error, reduced to what any runtime can send as it dies. */
export interface Crash {
  readonly name?: string | undefined
  readonly message: string
  readonly stack?: string | undefined
  readonly code?: unknown
}

const text = (value: unknown, most: number): string | undefined =>
  value === undefined ? value : String(value).slice(0, most)

export const crashOf = (thrown: unknown): Crash => {
  try {
    const { code, message = String(thrown), name, stack } = (thrown ?? {}) as Record<keyof Crash, unknown>
    return {
      name: text(name, 100),
      message: text(message, 5000)!,
      stack: text(stack, 10_000),
      code: typeof code === "number" ? code : text(code, 100)
    }
  } catch {
    return { message: "something was thrown that cannot be shown" }
  }
}

const importer = / (?:imported )?from ['"]?(?:\/?data:text\/javascript,\S+|[^\n]*\[eval\]['"]?)/g
const frame = /\n\s+at .*(?:data:text\/javascript,|\[eval\]|\$deno\$eval).*/g

/** Takes a worker's boot script out of an error's message and stack: a runtime names it by its whole text. */
export const withoutScript = (error: unknown): unknown => {
  if (!(error instanceof Error)) return error
  for (const key of ["message", "stack"] as const) {
    const text: unknown = error[key]
    // What comes from a thread has a stack that cannot be assigned to.
    if (typeof text === "string")
      Reflect.defineProperty(error, key, { value: text.replace(frame, "").replace(importer, "") })
  }
  return error
}

export const errorOf = ({ code, message, name = "Error", stack = `${name}: ${message}` }: Crash): unknown =>
  withoutScript(Object.assign(new Error(message), { name, stack }, code !== undefined && { code }))
