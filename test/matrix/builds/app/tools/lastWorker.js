/**
 * Vite builds src/nested's two entries at once, each with the other inside it. This has both under way together, and
 * then holds back all that is built for `last` until the other is whole.
 */
export const lastWorker = (last) => {
  const [begun, ended] = [Promise.withResolvers(), Promise.withResolvers()]
  const placeOf = ({ environment }) => {
    const { bundleChain } = environment.getTopLevelConfig()
    return { isLast: bundleChain[0].endsWith(`/${last}.worker.js`), isNested: bundleChain.length > 1 }
  }
  return {
    name: "last-worker",
    async renderStart() {
      const { isLast, isNested } = placeOf(this)
      if (isLast && isNested) begun.resolve()
      await (isLast ? ended : begun).promise
    },
    closeBundle() {
      const { isLast, isNested } = placeOf(this)
      if (!isLast && !isNested) ended.resolve()
    }
  }
}
