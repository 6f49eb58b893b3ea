import { Executor, Workers, WorkQueue } from "effect-executor"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { type Contender, Dealer, jobFor, type Load, timed } from "../load.ts"
import tasks, { compute, copy, move } from "../workers/ours.ts"
import * as Work from "../workers/work.ts"
import { driveEffects, keep } from "./effects.ts"

const make = ({ on, workers }: Load, queue?: WorkQueue.WorkQueue): Promise<Executor.Executor> =>
  keep(
    Executor.make<never, never, string>({
      coreSize: workers,
      queue,
      workers: on === "fibers" ? undefined : Workers[on](tasks)
    })
  )

export const running: Contender = async (load) => {
  const executor = await make(load)
  if (load.on === "fibers")
    return driveEffects({ compute: (job) => executor.run(Effect.sync(() => Work.compute(job))) })
  return driveEffects({
    compute: (job) => executor.run(compute(job)),
    touch: (bytes, isMoved) => executor.run(isMoved ? move(bytes) : copy(bytes))
  })
}

export const mapping: Contender = async (first) => {
  const executor = await make(first)
  return async (load) => {
    const dealer = new Dealer(load)
    const hundreds = Stream.fromEffectRepeat(Effect.sync(() => dealer.hasMore())).pipe(
      Stream.takeWhile((hasMore) => hasMore),
      Stream.flatMap(() => Stream.range(dealer.dealt, (dealer.dealt += 100) - 1))
    )
    let seen = 0
    const results = executor.map(hundreds, (n) => compute(jobFor(load, n)))
    await Effect.runPromise(
      Stream.runForEachArray(results, (some) =>
        Effect.sync(() => some.forEach((result) => dealer.check(result, ++seen)))
      )
    )
    return seen
  }
}

const heap = (): number => (gc!(), process.memoryUsage().heapUsed)

/** Queues `load.inFlight` tasks behind a pause, keeping each handle, and then runs them. Gives the cost of one. */
export const backlog = async (load: Load): Promise<{ bytes: number; micros: number }> => {
  const executor = await make(load, WorkQueue.unbounded())
  const once = async (size: number): Promise<{ bytes: number; micros: number }> => {
    const jobs = Array.from({ length: size }, (_, n) => ({ n, rounds: 0 }))
    const handles = Array.from<{ join: Effect.Effect<number, unknown> }>({ length: size })
    const dealer = new Dealer(load)
    await Effect.runPromise(executor.pause)
    const before = heap()
    const fill = Effect.forEach(
      jobs,
      (job, n) => Effect.map(executor.submit(compute(job)), (handle) => (handles[n] = handle)),
      { discard: true }
    )
    const filling = await timed(() => Effect.runPromise(fill))
    const bytes = (heap() - before) / size
    const draining = await timed(() => Effect.runPromise(Effect.andThen(executor.resume, executor.awaitIdle)))
    for (const [n, handle] of handles.entries()) dealer.check(Effect.runSync(handle.join), jobs[n].n + 1)
    return { bytes, micros: ((filling + draining) * 1000) / size }
  }
  await once(300_000)
  return once(load.inFlight)
}
