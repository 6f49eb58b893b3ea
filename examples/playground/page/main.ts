/**
 * Connects the controls to a pool, and draws that pool in every frame.
 */
import { Cause, Effect, ScopedRef, Stream } from "effect"
import { type Load, openSession } from "./session.ts"
import { changesOf, needsNewPool, settingsOf } from "./settings.ts"
import { byId, show, showLegend, showPool, showProblem, showSettings } from "./view.ts"

const burstSize = 12
const form = byId<HTMLFormElement>("settings")

const currentLoad = (): Load => ({
  perSecond: byId<HTMLInputElement>("perSecond").valueAsNumber,
  taskMillis: byId<HTMLInputElement>("taskMillis").valueAsNumber
})

const showLoad = (): void => {
  const { perSecond, taskMillis } = currentLoad()
  show("perSecond-value", perSecond)
  show("taskMillis-value", `${taskMillis} ms`)
  show("demand", `This load needs ${Number(((perSecond * taskMillis) / 1000).toFixed(1))} workers.`)
}

/** The form's bounds only keep the picture readable. The pool makes its own checks. */
const readSettings = Effect.suspend(() => {
  const invalid = form.querySelector<HTMLInputElement>("input:invalid")
  if (invalid) return Effect.fail(new Error(`${invalid.labels![0].textContent}: ${invalid.validationMessage}`))
  return Effect.succeed(settingsOf(form))
})

const showFailure = (cause: Cause.Cause<unknown>): Effect.Effect<void> =>
  Effect.sync(() => showProblem(Cause.prettyErrors(cause)[0].message))

const nextFrame = Effect.callback<void>((resume) => void requestAnimationFrame(() => resume(Effect.void)))
const prefersStillness = matchMedia("(prefers-reduced-motion: reduce)").matches

const program = Effect.gen(function* () {
  const open = Effect.flatMap(readSettings, (settings) =>
    openSession(settings, currentLoad, (text) => showProblem(text, "warning"))
  )
  const current = yield* ScopedRef.fromAcquire(open)
  const session = () => ScopedRef.getUnsafe(current)

  const apply = Effect.gen(function* () {
    const settings = yield* readSettings
    showProblem("")
    if (needsNewPool(session().settings, settings)) yield* ScopedRef.set(current, open)
    else yield* session().executor.configure(changesOf(settings))
    showSettings(settings)
  })

  const pauseOrResume = Effect.gen(function* () {
    const { executor } = session()
    yield* (yield* executor.stats).paused ? executor.resume : executor.pause
  })

  const shutDownOrRenew = Effect.gen(function* () {
    const { executor } = session()
    yield* (yield* executor.stats).state === "running" ? executor.shutdown : ScopedRef.set(current, open)
  })

  const on = (id: string, type: string, action: Effect.Effect<unknown, unknown>) =>
    Effect.forkScoped(
      Stream.runForEach(Stream.fromEventListener(byId(id), type), () => Effect.catchCause(action, showFailure))
    )
  yield* on("settings", "change", apply)
  yield* on("load", "input", Effect.sync(showLoad))
  yield* on(
    "burst",
    "click",
    Effect.suspend(() => session().burst(burstSize))
  )
  yield* on("pause", "click", pauseOrResume)
  yield* on("shutdown", "click", shutDownOrRenew)

  showSettings(session().settings)
  showLoad()
  showLegend()
  while (true) {
    showPool(yield* session().executor.stats, session().recording)
    yield* prefersStillness ? Effect.sleep("1 second") : nextFrame
  }
})

Effect.runFork(program.pipe(Effect.scoped, Effect.catchCause(showFailure)))
