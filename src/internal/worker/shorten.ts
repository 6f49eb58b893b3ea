/**
 * Bounds on what one log line or one span may hold. `snapshot` bounds each value, and these their number.
 */
import type { Entries } from "../channel/protocol.ts"
import { snapshot, snapshotSize } from "../codec/snapshot.ts"

/** As OpenTelemetry allows a span by default. */
const mostItems = 128

export const firstOf = <A>(items: ReadonlyArray<A>): ReadonlyArray<A> =>
  items.length > mostItems ? items.slice(0, mostItems) : items

export const shortName = (name: unknown): string => String(snapshot(name, undefined, 2048))

/** Each of `count` values gets its share of `size`, so that a large one cannot crowd out the others. */
const shareOf = (count: number, size: number): number => Math.max(size / Math.min(count, mostItems), 512)

export const shortValues = (values: ReadonlyArray<unknown>, context: unknown): Array<unknown> => {
  const kept = firstOf(values).map((value) => snapshot(value, context, shareOf(values.length, snapshotSize)))
  return kept.length < values.length ? [...kept, `… ${values.length - kept.length} more`] : kept
}

/** `sharers` is how many such lists the frame holds. */
export const shortEntries = (entries: Entries, context: unknown, sharers = 1): Entries => {
  const size = shareOf(entries.length, snapshotSize / Math.min(sharers, mostItems))
  const kept: Entries = firstOf(entries).map(([key, value]) => [shortName(key), snapshot(value, context, size)])
  return kept.length < entries.length ? [...kept, ["…", `… ${entries.length - kept.length} more`]] : kept
}
