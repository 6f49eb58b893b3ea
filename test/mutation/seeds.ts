/** Plays the given seeds of the simulation, and exits with 1 at the first that fails. */
import "../simulation/globals.ts"

const { simulate } = await import("../simulation/simulate.ts")
await import("effect/Stream")

for (const seed of process.argv.slice(2)) {
  process.env.CHECK = `seed ${seed}`
  const { error } = await simulate(Number(seed))
  if (error === undefined) continue
  console.log(`seed ${seed}: ${error}`)
  process.exit(1)
}
