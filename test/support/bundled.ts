const tests = new URL("..", import.meta.url).href

/** Where workers load a fixture from: its bundle, if `bundle.ts` has run, and otherwise the file itself. */
export const bundled = (url: string) =>
  process.env.BUNDLED_FIXTURES && url.endsWith(".ts")
    ? new URL(`../build/test/${url.slice(tests.length, -3)}.js`, tests).href
    : url
