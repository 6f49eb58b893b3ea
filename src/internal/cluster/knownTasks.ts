import type { Link } from "./link.ts"

const announceMillis = 5000

const fieldOf = (name: string): string => `effect-executor.task.${JSON.stringify(name)}`

/** Nodes say in the queue's metadata which tasks they can run, and when they last said so. */
export class KnownTasks {
  private readonly link: Link
  private readonly names: Set<string>

  constructor(link: Link, names: Iterable<string>) {
    this.link = link
    this.names = new Set(names)
    link.repeat("announce its tasks", async (session) => {
      // In one order on every node, or two of them could deadlock on PostgreSQL. As text, or the clock would move it again.
      const fields = [...this.names].sort().map((name) => [fieldOf(name), `${session.clock.now()}`])
      if (fields.length > 0) await session.call(({ backend }) => backend.setQueueMeta(Object.fromEntries(fields)))
      return announceMillis
    })
  }

  forget(name: string): void {
    this.names.delete(name)
  }

  /** In doubt it says yes, which only makes a job wait. */
  async isKnownToAnyNode(name: string): Promise<boolean> {
    const { session } = this.link
    if (session === undefined) return true
    return session
      .call(({ backend }) => backend.getQueueMetaField(fieldOf(name)))
      .then(
        (time) => session.clock.now() - Number(time) < 3 * announceMillis,
        () => true
      )
  }
}
