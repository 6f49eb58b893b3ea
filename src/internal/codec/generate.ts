/** A page reports each attempt that its Content Security Policy stops, so only one is made. */
let mayGenerate = true
let count = 0

/**
 * Runs generated code, and gives what that returns, or nothing where the runtime forbids it. A loop over an object's
 * keys is several times faster unrolled, since the engine then sees one key at each place.
 *
 * `source` must be made of fixed text and numbers only. Whatever comes from the user is passed to it in `values`.
 */
export const generate = <A>(source: string, values: Readonly<Record<string, unknown>>): A | undefined => {
  try {
    // The count keeps equal sources apart, which the engine would otherwise take for one function.
    if (mayGenerate)
      return new Function(...Object.keys(values), `"use strict" // ${count++}\n${source}`)(...Object.values(values))
  } catch {
    mayGenerate = false
  }
  return undefined
}

/** Whether every object inherits a property of this name, so that it can be neither tested with `in` nor assigned. */
export const isInherited = (key: PropertyKey): boolean => key in Object.prototype || key === "__proto__"
