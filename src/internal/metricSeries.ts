/**
 * A metric of a worker's registry, described so that the parent can make its like.
 */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Metric from "effect/Metric"
import type { Series } from "./channel/protocol.ts"

type Metadata = Metric.Metric.Metadata<unknown, unknown>

const constructors = {
  Counter: Metric.counter,
  Gauge: Metric.gauge,
  Frequency: Metric.frequency,
  Histogram: Metric.histogram,
  Summary: Metric.summaryWithTimestamp
}

export const metricOf = ({ id, options, type }: Series): Metric.Metric<unknown, unknown> =>
  (constructors[type as Metric.Metric.Type] as (id: string, options: object) => Metric.Metric<never, unknown>)(
    id,
    options
  ) as Metric.Metric<unknown, unknown>

/** The largest whole number up to `most` that `holds`, which must hold for all below that one too. */
const largest = (most: number, holds: (n: number) => boolean): number => {
  let [low, high] = [0, 1]
  while (high <= most && holds(high)) [low, high] = [high, 2 * high]
  if (high > most) return most
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2)
    if (holds(middle)) low = middle
    else high = middle
  }
  return low
}

/** A summary keeps its `maxAge` and `maxSize` private, so they are found by trial. That spoils its state. */
const windowOf = ({ get, update }: Metadata["hooks"]): { maxAge: number; maxSize: number } => {
  const context = Context.empty()
  const hasSampleAt = (now: number): boolean => {
    const clock = { ...Clock.Clock.defaultValue(), currentTimeMillisUnsafe: () => now }
    return (get(Context.make(Clock.Clock, clock)) as Metric.SummaryState).quantiles[0]?.[1] !== undefined
  }
  update([0, 0], context)
  const maxAge = largest(2 ** 48, hasSampleAt)
  // A sample from the future is not seen, so each trial sees only its own first sample, if that is still kept.
  let now = 0
  const keeps = (size: number): boolean => {
    update([0, --now], context)
    for (let i = 1; i < size; i++) update([0, 0], context)
    return hasSampleAt(now)
  }
  return { maxAge, maxSize: largest(2 ** 32, keeps) }
}

const optionsOf = ({ hooks, type }: Metadata): object => {
  const state = hooks.get(Context.empty())
  switch (type) {
    case "Counter": {
      const { count, incremental } = state as Metric.CounterState<number | bigint>
      return { bigint: typeof count === "bigint", incremental }
    }
    case "Gauge":
      return { bigint: typeof (state as Metric.GaugeState<number | bigint>).value === "bigint" }
    case "Frequency":
      return { preregisteredWords: [...(state as Metric.FrequencyState).occurrences.keys()] }
    case "Histogram":
      return { boundaries: (state as Metric.HistogramState).buckets.map(([boundary]) => boundary) }
    case "Summary":
      return { quantiles: (state as Metric.SummaryState).quantiles.map(([quantile]) => quantile), ...windowOf(hooks) }
  }
}

/** Describes a metric that has not been updated yet. Use its hooks no further, but those of `freshHooks`. */
export const seriesOf = (metadata: Metadata): Series => {
  const { attributes, description, id, type } = metadata
  return { type, id, options: { attributes, description, ...optionsOf(metadata) } }
}

export const freshHooks = (series: Series): Metadata["hooks"] => {
  const registry: Metric.MetricRegistry = new Map()
  metricOf(series).valueUnsafe(Context.make(Metric.MetricRegistry, registry))
  return [...registry.values()][0].hooks
}
