/**
 * Which set, and which task, a caller means.
 *
 * A worker makes its sets afresh, by importing their module, and one module may make several of the same
 * tasks with different layers. Bundlers rename exports and rewrite source text, so neither can tell them
 * apart. What lasts is the order of making. Among the sets of one URL and one list of names, `site` numbers
 * the stacks that have made one, and `repeat` counts the earlier sets from the same stack: those of a loop,
 * or of a second copy of the module. A set that a factory makes later has a site which no worker reaches.
 */
import { bundlerAdvice, workerUrlKey } from "./bundled.ts"
import type { SetIdentity } from "./channel/protocol.ts"
import { fingerprintOf, fingerprintOfSchema } from "./codec/fingerprint.ts"
import type { Definition, SetContents, TaskSetDefinition } from "./task.ts"

/** Its stack is formatted only if it is ever read. */
export const here = (): Error => {
  const limit: unknown = Reflect.get(Error, "stackTraceLimit")
  Reflect.set(Error, "stackTraceLimit", 12)
  const error = new Error()
  Reflect.set(Error, "stackTraceLimit", limit)
  return error
}

/** The frames below the module loader, which differ by who imported the module. */
const framesOf = ({ stack }: Error): string =>
  String(stack).split(/\n(?=.*(?:[( ]node:|[( ]ext:|at async |async\*|__webpack_require__))/, 1)[0]

/**
 * Whether two tasks were written alike and in the same place, as those of a copied module are. The copy may have
 * another name, unless `run` is a wrapper, such as `Effect.fn` gives, whose text says nothing of the task.
 */
const looksAlike = (a: Definition, b: Definition): boolean => {
  const text = String(a.run)
  const place = /\.apply\(this,|\[native code\]/.test(text) ? /[^/\\(]*:\d+:\d+\)?$/gm : /:\d+:\d+\)?$/gm
  const placesOf = ({ madeAt }: Definition): string =>
    String(
      madeAt &&
        framesOf(madeAt)
          .replace(/\?[^:\n]*/g, "")
          .match(place)
    )
  return text === String(b.run) && placesOf(a) === placesOf(b)
}

interface Site {
  readonly stack: string
  /** The first set that was made here. A worker keeps the others too, until it has found its own. */
  readonly sets: Array<TaskSetDefinition>
  count: number
}

const sites = new Map<string, Array<Site>>()
let hasFoundOwn = false

const keyOf = (url: string, tasks: ReadonlyMap<string, unknown>): string =>
  JSON.stringify([url, ...[...tasks.keys()].sort()])

const behavesAlike = (a: SetContents, b: SetContents): boolean =>
  a.layer === b.layer &&
  a.around === b.around &&
  a.data === b.data &&
  [...a.tasks].every(([name, task]) => b.tasks.get(name) === task)

/** The same for the copies of one set, whose URLs may differ by a query. */
const lineageOf = ({ site, tasks, url }: TaskSetDefinition): string => `${site} ${keyOf(url.split("?")[0], tasks)}`

/** Gives a set that is being made its place among its kind. */
export const identify = (contents: SetContents): TaskSetDefinition => {
  const key = keyOf(contents.url, contents.tasks)
  const known = sites.get(key) ?? []
  sites.set(key, known)
  const twin = known.find(({ sets }) => behavesAlike(sets[0], contents))
  if (twin !== undefined) return twin.sets[0]
  const stack = framesOf(here())
  if (!known.some((site) => site.stack === stack)) known.push({ stack, sets: [], count: 0 })
  const site = known.findIndex((site) => site.stack === stack)
  const set = { ...contents, site, repeat: known[site].count++ }
  if (set.repeat === 0 || (Symbol.for(workerUrlKey) in globalThis && !hasFoundOwn)) known[site].sets.push(set)
  const lineage = lineageOf(set)
  for (const task of set.tasks.values()) task.lineages?.add(lineage)
  return set
}

/** Whether `task` is the set's own task of that name, or the same task from another copy of its module. */
export const isTaskOf = (set: TaskSetDefinition, own: Definition, task: Definition): boolean => {
  if (own.module !== undefined || task.module !== undefined) return own.module === task.module
  const isCopy = task.lineages?.has(lineageOf(set)) || looksAlike(task, own)
  return isCopy && fingerprintOf(task) === fingerprintOf(own)
}

const identities = new WeakMap<TaskSetDefinition, SetIdentity>()

export const identityOf = (set: TaskSetDefinition): SetIdentity => {
  const { data, repeat, site, url } = set
  const identity = identities.get(set) ?? {
    url,
    site,
    repeat,
    tasks: new Map([...set.tasks].map(([name, task]) => [name, fingerprintOf(task)])),
    data: data && fingerprintOfSchema(data)
  }
  identities.set(set, identity)
  return identity
}

const stale = (detail: string): Error => new Error(`${detail}. Is the build out of date?`)

const notMadeOnImport =
  "importing the module does not make the TaskSet that the pool was given, so a worker cannot have it. " +
  "Make that set at the top level of a module, with that module's import.meta.url, and export it"

/** Why none of the module's sets has the tasks that are wanted. */
const missingSet = (sets: ReadonlyArray<TaskSetDefinition>, wanted: SetIdentity): Error => {
  const [fewest] = sets
    .map((set) => [...wanted.tasks.keys()].filter((name) => !set.tasks.has(name)))
    .sort((a, b) => a.length - b.length)
  return fewest?.length > 0
    ? stale(`its TaskSet lacks ${fewest.join(", ")}`)
    : stale(`${notMadeOnImport}. The module's own set has further tasks`)
}

/** In a worker: the set that the parent means. `exported` is any that the module exports. Throws if there is none. */
export const findSet = (exported: TaskSetDefinition, wanted: SetIdentity): TaskSetDefinition => {
  const all = [...sites.values()].flat().flatMap((site) => site.sets)
  hasFoundOwn = true
  // In a build the module knows itself by another URL than the parent does.
  const url = all.some((set) => set.url === wanted.url) ? wanted.url : exported.url
  const alike = sites.get(keyOf(url, wanted.tasks))
  if (alike === undefined)
    throw missingSet(
      all.filter((set) => set.url === url),
      wanted
    )
  const site: Site | undefined = alike[wanted.site]
  const set = site?.sets.find(({ repeat }) => repeat === wanted.repeat % site.count)
  if (set === undefined) throw new Error(`${notMadeOnImport}. ${bundlerAdvice}`)
  const own = identityOf(set)
  const changed = [...own.tasks.keys()].filter((name) => own.tasks.get(name) !== wanted.tasks.get(name))
  if (own.data !== wanted.data) changed.push("the start-up data")
  if (changed.length > 0) throw stale(`its TaskSet has other Schemas than the pool's for ${changed.join(", ")}`)
  return set
}
