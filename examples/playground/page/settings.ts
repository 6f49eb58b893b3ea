/**
 * The choices in the form, as an executor's options and as the code that a program would have.
 */
import { type Executor, RejectionPolicy, WorkQueue } from "effect-executor"

const queues = {
  dropping: { hasCapacity: true, make: WorkQueue.dropping, code: (capacity: number) => `dropping(${capacity})` },
  lifo: {
    hasCapacity: true,
    make: (capacity: number) => WorkQueue.lifo({ capacity }),
    code: (capacity: number) => `lifo({ capacity: ${capacity} })`
  },
  handoff: { hasCapacity: false, make: WorkQueue.handoff, code: () => "handoff()" },
  unbounded: { hasCapacity: false, make: WorkQueue.unbounded, code: () => "unbounded()" }
}

const policies = {
  abort: RejectionPolicy.abort,
  discard: RejectionPolicy.discard,
  discardOldest: RejectionPolicy.discardOldest,
  callerRuns: RejectionPolicy.callerRuns,
  "wait()": RejectionPolicy.wait()
}

export interface Settings {
  readonly coreSize: number
  readonly maxSize: number
  readonly keepAlive: number
  readonly growth: NonNullable<Executor.Options["growth"]>
  readonly queue: keyof typeof queues
  readonly capacity: number
  readonly policy: keyof typeof policies
}

export const settingsOf = (form: HTMLFormElement): Settings => {
  const valueOf = (name: keyof Settings): string => (form.elements.namedItem(name) as HTMLInputElement).value
  return {
    coreSize: Number(valueOf("coreSize")),
    maxSize: Number(valueOf("maxSize")),
    keepAlive: Number(valueOf("keepAlive")),
    growth: valueOf("growth") as Settings["growth"],
    queue: valueOf("queue") as Settings["queue"],
    capacity: Number(valueOf("capacity")),
    policy: valueOf("policy") as Settings["policy"]
  }
}

export const hasCapacity = ({ queue }: Settings): boolean => queues[queue].hasCapacity

/** A running pool can change all but these. */
export const needsNewPool = (before: Settings, after: Settings): boolean =>
  before.queue !== after.queue || before.growth !== after.growth

const changeable = ({ coreSize, keepAlive, maxSize, policy }: Settings) => ({
  coreSize,
  maxSize,
  keepAlive: keepAlive * 1000,
  onRejected: policies[policy]
})

export const changesOf = (settings: Settings): Executor.Changes => ({
  ...changeable(settings),
  queueCapacity: hasCapacity(settings) ? settings.capacity : undefined
})

export const optionsOf = (settings: Settings): Omit<Executor.Options, "workers"> => ({
  ...changeable(settings),
  growth: settings.growth,
  queue: queues[settings.queue].make(settings.capacity)
})

export const codeOf = ({ capacity, coreSize, growth, keepAlive, maxSize, policy, queue }: Settings): string =>
  `Executor.make({
  workers: Workers.threads(tasks),
  coreSize: ${coreSize}, maxSize: ${maxSize},
  keepAlive: "${keepAlive} seconds",
  growth: "${growth}",
  queue: WorkQueue.${queues[queue].code(capacity)},
  onRejected: RejectionPolicy.${policy}
})`
