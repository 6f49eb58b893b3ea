/**
 * The Effect `Metric`s of a submitter or a node.
 */
import type * as Context from "effect/Context"
import * as Metric from "effect/Metric"

export interface ClusterMetrics {
  connected(isConnected: boolean): void
  reconnected(): void
  depth(waiting: number, active: number): void
  ready(isReady: boolean): void
}

export const metricsFor = (
  { queue, side }: { readonly queue: string; readonly side: string },
  context: Context.Context<never>
): ClusterMetrics => {
  const gauge = (name: string, description: string, labels?: Record<string, string>): Metric.Gauge<number> =>
    Metric.gauge(`executor_cluster_${name}`, { description, attributes: { queue, ...labels } })
  /** Adds one while it is on, so that several of one process add up. */
  const flag = (metric: Metric.Gauge<number>): ((isOn: boolean) => void) => {
    let wasOn = false
    return (isOn) => {
      metric.modifyUnsafe(Number(isOn) - Number(wasOn), context)
      wasOn = isOn
    }
  }
  const reconnects = Metric.counter("executor_cluster_reconnects_total", {
    description: "Times that the connections to the store were replaced",
    incremental: true,
    attributes: { queue, side }
  })
  const waitingJobs = gauge("waiting_jobs", "Jobs that wait in the shared queue")
  const activeJobs = gauge("active_jobs", "Jobs that a node has taken")
  const connected = flag(gauge("connected", "1 while connected to the store", { side }))
  connected(false)
  reconnects.updateUnsafe(0, context)
  return {
    connected,
    reconnected: () => reconnects.updateUnsafe(1, context),
    depth(waiting, active) {
      waitingJobs.updateUnsafe(waiting, context)
      activeJobs.updateUnsafe(active, context)
    },
    ready: flag(gauge("node_ready", "1 while the node can take tasks"))
  }
}
