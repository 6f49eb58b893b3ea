import type { JobState, Session } from "./session.ts"

const fullCount = 1000

/** Asks about all the jobs of one turn of the event loop together, so that thousands in flight do not flood the store. */
export class StateLookup {
  private batch: { readonly ids: Array<string>; readonly states: Promise<Array<JobState>> } | undefined

  get(session: Session, id: string): Promise<JobState> {
    if (this.batch === undefined || this.batch.ids.length >= fullCount) {
      const ids: Array<string> = []
      const states = Promise.resolve().then(() => {
        this.batch = undefined
        return session.call(({ statesOf }) => statesOf(ids))
      })
      this.batch = { ids, states }
    }
    const index = this.batch.ids.push(id) - 1
    return this.batch.states.then((states) => states[index])
  }
}
