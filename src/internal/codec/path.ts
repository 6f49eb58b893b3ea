import { keysOf } from "./properties.ts"

/** A getter may make new objects without end. */
const mostVisits = 1_000_000
const mostSteps = 12

interface Place {
  readonly value: unknown
  readonly step: string
  readonly parent: Place | undefined
}

const stepTo = (key: PropertyKey): string => {
  if (typeof key !== "string" || /^\d+$/.test(key)) return `[${String(key)}]`
  return /^[a-z_$][\w$]{0,60}$/i.test(key) ? `.${key}` : `[${JSON.stringify(key.slice(0, 60))}]`
}

const partsOf = (value: object): Array<readonly [step: string, part: unknown]> => {
  if (ArrayBuffer.isView(value)) return []
  const keys = value instanceof Error ? Reflect.ownKeys(value) : keysOf(value)
  const parts = keys.map((key) => [stepTo(key), Reflect.get(value, key)] as const)
  if (value instanceof Set) return [...parts, ...[...value].map((item, i) => [`.values()[${i}]`, item] as const)]
  if (!(value instanceof Map)) return parts
  const entries = [...value].flatMap(([key, item], i) => [
    [`.keys()[${i}]`, key] as const,
    [typeof key === "string" ? `.get(${JSON.stringify(key.slice(0, 60))})` : `.values()[${i}]`, item] as const
  ])
  return [...parts, ...entries]
}

const textOf = (place: Place): string => {
  const steps: Array<string> = []
  for (let at: Place | undefined = place; at !== undefined; at = at.parent) steps.push(at.step)
  if (steps.length > mostSteps + 1) steps.splice(mostSteps / 2, steps.length - mostSteps - 1, "…")
  return steps.reverse().join("").replace(/^\./, "")
}

/** The shortest way to a part, such as `files[0].map`. It is empty for the whole, and for a part that is not found. */
export const pathTo = (part: unknown, whole: unknown): string => {
  const places: Array<Place> = [{ value: whole, step: "", parent: undefined }]
  const seen = new Set([whole])
  for (const parent of places) {
    if (parent.value === part) return textOf(parent)
    if (typeof parent.value !== "object" || parent.value === null || places.length > mostVisits) continue
    try {
      for (const [step, value] of partsOf(parent.value)) {
        if (seen.has(value) || (typeof value !== "object" && value !== part)) continue
        seen.add(value)
        places.push({ value, step, parent })
      }
    } catch {
      // The part may still be found by another way.
    }
  }
  return ""
}
